# yaml-language-server: $schema=schemas/sources.json
# Which files hold trips and catch. Paths are relative to this folder, and may be globs.
logbook:
  trips:
    # A row per trip, with trip_id, and date or year. All other columns can be used in analyses.
    path: logbooks/trips.csv
    # columns: {trip_id: SCHEDULE, date: Landing Date, vessel_id: VESSEL}   # ours: theirs
  catch:
    # A row per trip and species, with trip_id, species and amounts. A missing row is a zero.
    path: logbooks/catch.csv
