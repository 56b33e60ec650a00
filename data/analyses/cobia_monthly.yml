# yaml-language-server: $schema=../schemas/analysis.json
# After the addendum of Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, on SIMULATED logbooks.
extends: spanish_mackerel_monthly
title: Cobia, charterboats, monthly model
species: [COBIA]
years: [1998, 2010]
filters:
  - {name: bottom fishing, keep: "method = 'bottom'"}
regulations:
  bag_limit: {limit: 2, per: anglers}
model:
  family: lognormal
