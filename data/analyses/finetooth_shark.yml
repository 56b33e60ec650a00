# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2007), SFD-2007-002, on SIMULATED logbooks. As in the paper, too few trips are left for an index.
extends: small_coastal_sharks
title: Finetooth shark, longline
species: [FINETOOTH SHARK]
filters:
  - one_per_trip: {columns: [gear]}
  - {name: longline, keep: "gear = 'longline'"}
factors:
  subregion: null
model:
  presence: year + season + days + permit + length
  positive: year + season + days + permit + length
  selection: forward_deviance
  start_from_year: true
