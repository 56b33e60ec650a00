# yaml-language-server: $schema=../schemas/analysis.json
# After Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, on SIMULATED logbooks.
extends: spanish_mackerel_monthly
title: Spanish mackerel, charterboats, seasonal model
model:
  formula: year + locale + season
