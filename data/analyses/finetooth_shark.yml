# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2007), SFD-2007-002, on SIMULATED logbooks. As in the paper, too few trips are left for an index.
# It differs from the paper as small_coastal_sharks.yml says, but has no subregions, so trips in several areas stay.
# The paper has no model or CVs for it; the terms are the candidates of its selection.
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
