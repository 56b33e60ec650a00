# yaml-language-server: $schema=../schemas/analysis.json
# After Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, on SIMULATED logbooks. It differs from the paper as
# spanish_mackerel_monthly.yml says. Every cell is positive here, so there is no penalty and no presence residuals.
# The paper's cells seem to have been too: its binomial AIC of 44 is twice its 22 coefficients.
extends: spanish_mackerel_monthly
title: Spanish mackerel, charterboats, seasonal model
model:
  formula: year + locale + season
