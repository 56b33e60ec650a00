# yaml-language-server: $schema=../schemas/analysis.json
# After Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, before its addendum, on SIMULATED logbooks. It differs from the
# paper as cobia_monthly.yml says, but starts in 1993. The bag-limit table is the addendum's, which has no seasonal run.
extends: cobia_monthly
title: Cobia, charterboats, seasonal model
years: [1993, 2010]
model:
  formula: year + locale + season
