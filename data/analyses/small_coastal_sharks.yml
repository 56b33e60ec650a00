# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2007), SFD-2007-002, on SIMULATED logbooks. Where it differs from the paper, or reads it one way:
# - The paper gives no observer shares, so these are illustrative.
# - It does not say what became of trips with several areas or gears. Those with several subregions or gears are
#   dropped, as in McCarthy (2012).
# - CVs take the two parts as independent. The paper's (0.77-5.0) have a square that is linear in 1/index, as under
#   `variance: pre_2013`, so expect far smaller ones. The 95% limits follow from the CV as the paper's do.
# - The model keeps terms that the paper's index lost: see below.
# - The paper does not define nominal CPUE or its year means. Ours are the mean of trips, and have equal margins.
title: Small coastal shark complex, longline
source: longline
species: {group: small_coastal_sharks}
catch: pounds
effort: sets * hooks_per_set
unit: pounds per hook
years: [1996, 2005]
apportion:
  unclassified: [UNCLASSIFIED SHARK]
  identified: {group: identified_sharks}
  into: {group: small_coastal_sharks}
  shares: {ATLANTIC SHARPNOSE SHARK: 0.75, BLACKNOSE SHARK: 0.25}
  landings_years: [1993, 2005]  # of its Figure 1
filters:
  - {name: in the paper's areas, keep: area between 1 and 13 or area between 2400 and 3575}
  - one_per_trip: {columns: [gear], factors: [subregion]}
  - {name: longline, keep: "gear = 'longline'"}
factors:
  season:
    column: month
    groups: {Jan-Mar: [1, 2, 3], Apr-Jun: [4, 5, 6], Jul-Sep: [7, 8, 9], Oct-Dec: [10, 11, 12]}
  days: {column: days, breaks: [2, 3, 5, 7], labels: [1, 2, 3-4, 5-6, 7+]}
  permit: {column: permit}
  length: {column: vessel_length, breaks: [32, 42, 55], labels: [under 32, 32-41, 42-54, 55+], unknown: unknown}
  subregion:
    column: area
    ranges: {1-3: [1, 3], 4: [4, 4], 5: [5, 5], 6-13: [6, 13], 2400-2880: [2400, 2880], 2900-2981: [2900, 2981],
             3000-3575: [3000, 3575]}
subset:
  method: stephens_maccall
  threshold: min_errors
# The paper gives up at 167 trips and goes on at 1,588. The limit between them is ours.
min_trips: 500
# The model that the paper selected. Its index left out (1|year:days) and subregion:length, for GLIMMIX to converge.
model:
  method: lo
  presence: year + length + days + season + (1|year:days)
  positive: year + subregion + days + length + season + subregion:length + (1|year:subregion) + (1|year:length)
