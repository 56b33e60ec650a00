# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2007), SFD-2007-002, on SIMULATED logbooks. It differs from the paper as small_coastal_sharks.yml
# says, and in the terms below. The paper's CVs are 1.2-2.4. The Tweedie alternative is ours.
extends: small_coastal_sharks
title: Atlantic sharpnose shark, longline
species: [ATLANTIC SHARPNOSE SHARK]
factors:
  subregion:
    column: area
    ranges: {1-3: [1, 3], 4: [4, 4], 5: [5, 5], 6-11: [6, 11], 2700-2880: [2700, 2880], 2900-3081: [2900, 3081],
             3100-3575: [3100, 3575]}
# The model that the paper selected. Its index left out subregion:length, (1|year:permit) and days:length, for GLIMMIX
# to converge.
model:
  presence: year + days + subregion + season + (1|year:days)
  positive: >-
    year + days + subregion + length + permit + days:subregion + subregion:length + days:length
    + (1|year:subregion) + (1|year:length) + (1|year:permit)
alternatives:
  Tweedie:
    model: {method: glm, family: tweedie, formula: year + days + subregion + season + length + permit}
