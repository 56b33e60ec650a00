# yaml-language-server: $schema=../schemas/analysis.json
# From no paper, on SIMULATED logbooks. The least skilled headboats leave the fleet, which hides the decline of this
# stock. The step plot in the report shows (1|vessel_id) bringing it back: see docs/choosing.md.
extends: red_snapper
title: Vermilion snapper, with a vessel effect
species: [VERMILION SNAPPER]
more_filters:
  - core_fleet: {min_trips: 5, min_years: 2}
subset:
  by: null
  selection: none
regulations: null
diagnostics: null
model:
  method: glm
  family: negative_binomial
  formula: year + area + party + type + (1|vessel_id)
