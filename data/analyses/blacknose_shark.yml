# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2007), SFD-2007-002, on SIMULATED logbooks. It differs from the paper as small_coastal_sharks.yml
# says, and in the terms below. The paper's CVs are 0.68-1.1.
extends: small_coastal_sharks
title: Blacknose shark, longline
species: [BLACKNOSE SHARK]
factors:
  subregion:
    column: area
    ranges: {1-3: [1, 3], 4: [4, 4], 5: [5, 5], 6-11: [6, 11], 2400-2880: [2400, 2880], 2900-3575: [2900, 3575]}
# The model that the paper selected. Its index left out subregion:length, subregion:days, (1|year:length) and
# season:days, for GLIMMIX to converge.
model:
  presence: >-
    year + subregion + days + length + permit + subregion:length + subregion:days
    + (1|year:subregion) + (1|year:length)
  positive: year + subregion + season + days + subregion:days + season:days + (1|year:subregion)
