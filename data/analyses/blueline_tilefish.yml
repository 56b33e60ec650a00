# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2010), SEDAR22-DW-03, on SIMULATED logbooks: golden tilefish's rules, with its own bins and model.
# It differs from the paper as golden_tilefish.yml says, but its subregions and ladder are the paper's. The paper's CVs
# (0.79-2.5) rise as the index falls, as under `variance: pre_2013`, so expect far smaller ones and narrower limits.
extends: golden_tilefish
title: Blueline tilefish, Gulf of Mexico longline
species: [BLUELINE TILEFISH]
years: [1993, 2009]
more_filters:
  - {name: without areas 18-21, keep: area <= 17}
factors:
  subregion: {column: area, ranges: {2-3: [2, 3], 4: [4, 4], 5: [5, 5], 6-7: [6, 7], 8-17: [8, 17]}}
  line_length: {column: line_miles, breaks: [6]}
  seadays: {column: days, breaks: [12], labels: [1-11, 12-20]}
  hook_distance: {column: feet_between_hooks, breaks: [26]}
  hooks: {column: hooks_fished, breaks: [25000]}
model:
  presence: year + subregion
  positive: year + subregion + hook_distance + (1|year:hook_distance)
