# yaml-language-server: $schema=../schemas/analysis.json
# After Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, on SIMULATED logbooks. Where it differs from the paper, or reads
# it one way:
# - That the paper fitted cells, not trips, is inferred from its degrees of freedom.
# - It does not define nominal CPUE. Total catch over total effort is inferred from its use of such cells.
# - SEs are by the jackknife, as the paper's are. Its limits are ±1 SE; ours are lognormal, at 95%, and so wider.
# - Months or locales whose cells are all positive separate the presence model. It then gets Firth's penalty, which
#   moves the index and its CV; `separation: r_glm` fits it as the paper's R code would.
# - Map squares are 10 minutes a side, for the paper's 10 miles.
title: Spanish mackerel, charterboats, monthly model
source: charterboat
species: [SPANISH MACKEREL]
catch: harvest + released
effort: angler_hours  # from models/charterboat_trips.sql
unit: fish per angler-hour
nominal_cpue: ratio_of_sums
years: [1993, 2010]
filters:
  - {name: trolling, keep: "method = 'troll'"}
  - {name: nearshore and offshore, keep: "locale in ('nearshore', 'offshore')"}
factors:
  locale: {column: locale}
  month: {column: month}
  season:
    column: month
    groups: {winter: [12, 1, 2], spring: [3, 4, 5], summer: [6, 7, 8], fall: [9, 10, 11]}
regulations:
  harvest: [harvest]
  released: [released]
  target_column: target
diagnostics:
  map_square_degrees: 0.1667  # ten minutes
  map_years: [2008, 2010]
model:
  method: dick
  family: gamma
  aggregate: true
  formula: year + locale + month
