# Made-up trips. New York's clocks went forward in the night after 12 March 2011.
set <- as.POSIXct("2011-03-12 20:00", tz = "America/New_York")
trips <- data.frame(trip_id = 1, year = 2011, set = set, haul = set + 10 * 3600, soak = as.difftime(10, units = "hours"))
trips$haul_utc <- structure(trips$haul, tzone = "UTC")
saveRDS(trips, "soak_hours.rds")
trips$trip_id <- 2
units(trips$soak) <- "mins"
saveRDS(trips, "soak_mins.rds")
