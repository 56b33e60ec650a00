# Each peer is run as `Rscript PEER.R TRIPS.csv [CASE]`, and prints JSON.
arguments <- commandArgs(trailingOnly = TRUE)
trips <- read.csv(arguments[1], stringsAsFactors = TRUE)
if ("year" %in% names(trips)) trips$year <- factor(trips$year)
factors <- c("year", "area", "season", "type", "party")
options(contrasts = c("contr.sum", "contr.poly"))

# The median time of up to three runs, and the answer of the last.
timed <- function(work) {
  times <- c()
  while (length(times) < 3 && sum(times) < 30) times <- c(times, system.time(answer <- work())[["elapsed"]])
  list(seconds = median(times), answer = answer)
}

# Under sum-to-zero coding with year first, a year mean is the intercept plus that year's effect.
year_contrasts <- function(width) {
  years <- nlevels(trips$year)
  cbind(1, contr.sum(years), matrix(0, years, width - years))
}

report <- function(seconds, answer, note = "") {
  cat(sprintf('{"seconds": %.6g, "note": "%s", "answer": [%s]}\n', seconds, note, paste(sprintf("%.12g", answer), collapse = ", ")))
}
