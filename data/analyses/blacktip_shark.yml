# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2012), SEDAR29-WP-19, on SIMULATED logbooks. Where it differs from the paper, or reads it one way:
# - One area is one subregion, as the paper glosses it, so a trip in areas 4 and 5 stays. The same sentence in
#   McCarthy (2010) says "statarea", so golden_tilefish.yml has the stricter rule.
# - Its table bins hooks fished in "hook hours"; its text says that hours were not used, so these are hooks.
# - Closure dates are illustrative.
# - Its threshold, which minimizes both kinds of error, is read as the one with the least sum of them.
# - CVs take the two parts as independent. The paper's (0.24-0.41) are, by its date, of `variance: pre_2013`, which
#   changes with the unit of CPUE. The 95% limits follow from the CV as the paper's do.
# - The mixed-model ladder holds the fixed terms; the paper's also adds the two fixed interactions.
# - The paper does not define nominal CPUE or its year means. Ours are the mean of trips, and have equal margins.
title: Blacktip shark, Gulf of Mexico longline
source: longline
species: [BLACKTIP SHARK]
catch: pounds
effort: sets * hooks_per_set
unit: pounds per hook
years: [1996, 2010]
derived:
  sets_per_day: {expression: sets / days}
  hooks_fished: {expression: sets * hooks_per_set}
  feet_between_hooks: {expression: line_miles * 5280 / hooks_per_set}
filters:
  - {name: Gulf, keep: area between 1 and 21}
  - one_per_trip: {columns: [gear], factors: [subregion]}
  - {name: longline, keep: "gear = 'longline'"}
  - late_reports: {column: report_date, days: 45}
  - outliers: {column: sets_per_day, max: 24}
  - outliers: {column: hooks_per_set, min: 50, max: 3000}
  - outliers: {column: crew, max: 6}
  - outliers: {column: days, max: 19}
  - closed_seasons: {path: logbooks/simulated_closed_seasons.csv}
factors:
  subregion: {column: area, ranges: {1-3: [1, 3], 4-7: [4, 7], 8-12: [8, 12], 13-21: [13, 21]}}
  crew: {column: crew, breaks: [3, 4], labels: [1-2, 3, 4+]}
  seadays: {column: days, breaks: [2, 3, 4], labels: [1, 2, 3, 4+]}
  line_length: {column: line_miles, breaks: [6, 8, 11.5], closed: [left, left, right]}
  hook_distance: {column: feet_between_hooks, breaks: [53, 66, 84.2], closed: [left, left, right]}
  hooks: {column: hooks_fished, breaks: [800, 1400, 2250], closed: [left, right, right]}
subset:
  method: stephens_maccall
  threshold: min_errors
regulations:
  group_share: {species: {group: large_coastal_sharks}, below: 0.75}
# The paper's final model.
model:
  method: lo
  presence: year + subregion + hook_distance
  positive: >-
    year + subregion + seadays + line_length + hook_distance + subregion:line_length + line_length:hook_distance
    + (1|year:subregion) + (1|year:line_length) + (1|year:hook_distance) + (1|year:seadays)
