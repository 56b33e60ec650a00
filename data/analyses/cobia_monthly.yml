# yaml-language-server: $schema=../schemas/analysis.json
# After the addendum of Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, on SIMULATED logbooks.
# Beyond the differences in spanish_mackerel_monthly.yml:
# - The bag limit is tested on harvest; the paper does not say whether releases counted.
# - The share of trips that state the target starts in 1998. cobia_seasonal has it from 1993, as the paper's Figure 1.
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
