# yaml-language-server: $schema=../schemas/analysis.json
# After the Sustainable Fisheries Branch's headboat paper (2010), on SIMULATED logbooks. Where it differs from the
# paper, or reads it one way:
# - Its top 0.5% of catches is taken among trips that caught some. Its lowest 0.5% of trips by anglers came to a
#   minimum of 6; here the percentile is worked out anew.
# - Selection is repeated, so it need not end at the paper's model: lognormal, without `type` in the positive part.
# - CVs are by the jackknife, as the paper's (0.046-0.080) are. Its table has no limits; ours are lognormal, at 95%.
# - A separated presence model would get Firth's penalty; `separation: r_glm` fits it as the paper's R code would.
# - The lognormal's AIC is on the scale of CPUE; the paper's appendix has that of ln CPUE.
# - The paper does not define nominal CPUE. Ours is the mean of trips.
# - Its Figure 8 is of all trips, and ours of the fitted ones. Our Figure 9 bins anglers. The alternatives are ours.
title: Red snapper, South Atlantic headboats
source: headboat
species: [RED SNAPPER]
catch: fish
effort: anglers * hours_a_day * days
unit: fish per angler-hour
years: [1976, 2009]
derived:
  hours_a_day:
    column: trip_type
    lookup: {half day: 5, three-quarter day: 7, full day: 9, multi-day: 12}
filters:
  - {name: without area 1, keep: area <> 1}
  - outliers: {column: anglers, lower_percentile: 0.5}
  - outliers: {of: catch, among: positive, upper_percentile: 99.5}
factors:
  region: {column: area, ranges: {north: [2, 10], south: [[11, 12], [17, 17]]}}
  area: {column: area, groups: {NC: [2, 3, 9, 10], SC: [4, 5], GF: [6, 7, 8], SF: [11, 12, 17]}}
  season:
    column: month
    groups: {winter: [1, 2, 3], spring: [4, 5, 6], summer: [7, 8, 9], fall: [10, 11, 12]}
  type: {column: trip_type, groups: {half: [half day, three-quarter day], full: [full day, multi-day]}}
  party: {column: anglers, breaks: [30], closed: right, labels: [small, large]}
  trip_type: {column: trip_type}
  anglers: {column: anglers, breaks: [10, 20, 30, 40, 50, 60]}
diagnostics:
  factor_figures: [trip_type, anglers]  # its Figures 8 and 9
subset:
  method: stephens_maccall
  by: region
  candidates: {group: snapper_grouper}
  exclude: [RED PORGY]
  selection: backward_aic
regulations:
  bag_limit: {limit: 2, per: anglers, by: region}
model:
  method: dick
  family: best
  selection: backward_aic
  presence: year + area + party + type + season
  positive: year + area + party + type + season
alternatives:
  negative binomial: {model: {method: glm, family: negative_binomial}}
  no subset: {subset: null}
