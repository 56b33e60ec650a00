# yaml-language-server: $schema=schemas/sources.json
# SIMULATED logbooks, made by `cpue simulate`.

longline:
  simulated: true
  trips:
    path: logbooks/simulated_longline_trips.csv.gz
    row_per: [area, gear]
    additive: [sets]
  catch:
    path: logbooks/simulated_longline_catch.csv.gz
  lookups:
    areas: {path: longline_areas.csv, by: [area]}

headboat:
  simulated: true
  trips:
    path: logbooks/simulated_headboat_trips.csv.gz
    columns: {trip_id: SCHEDULE, date: Landing Date, vessel_id: VESSEL}
  catch:
    path: logbooks/simulated_headboat_catch.csv.gz

charterboat:
  simulated: true
  tables:
    reports: {path: logbooks/simulated_charterboat_trips.csv.gz}
  trips:
    model: charterboat_trips
  catch:
    path: logbooks/simulated_charterboat_catch.csv.gz

handline:
  simulated: true
  trips:
    path: logbooks/simulated_handline_trips.csv.gz
  catch:
    path: logbooks/simulated_handline_catch.csv.gz
