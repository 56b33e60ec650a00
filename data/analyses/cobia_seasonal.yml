# yaml-language-server: $schema=../schemas/analysis.json
# After Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, before its addendum, on SIMULATED logbooks.
extends: cobia_monthly
title: Cobia, charterboats, seasonal model
years: [1993, 2010]
model:
  formula: year + locale + season
