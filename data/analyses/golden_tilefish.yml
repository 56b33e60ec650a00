# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2010), SEDAR22-DW-03, on SIMULATED logbooks. Where it differs from the paper, or reads it one way:
# - One area is one statistical area: the paper glosses it as "statarea", and calls its groups of areas subregions.
#   The same sentence in McCarthy (2012) says "subregion", so blacktip_shark.yml has the looser rule.
# - Our copy's table lists 8 of its 9 subregions; areas 16-18 are taken as the ninth. Closure dates are illustrative.
# - Its threshold, which minimizes both kinds of error, is read as the one with the least sum of them.
# - CVs take the two parts as independent. The paper's (0.33-0.57) are, by its date, of `variance: pre_2013`, which
#   changes with the unit of CPUE. The 95% limits follow from the CV as the paper's do.
# - The mixed-model ladder holds the fixed terms; the paper's also adds subregion:seadays.
# - The paper does not define nominal CPUE or its year means. Ours are the mean of trips, and have equal margins.
title: Golden tilefish, Gulf of Mexico longline
source: longline
species: [GOLDEN TILEFISH]
catch: pounds
effort: sets * hooks_per_set
unit: pounds per hook
years: [1992, 2009]
derived:
  sets_per_day: {expression: sets / days}
  hooks_fished: {expression: sets * hooks_per_set}
  feet_between_hooks: {expression: line_miles * 5280 / hooks_per_set}
filters:
  - {name: "Gulf, without areas 1 and 12", keep: "area between 2 and 21 and area <> 12"}
  - one_per_trip: {columns: [gear, area]}
  - {name: longline, keep: "gear = 'longline'"}
  - late_reports: {column: report_date, days: 45}
  - outliers: {column: sets_per_day, max: 24}
  - outliers: {column: hooks_per_set, min: 18, max: 3000}
  - outliers: {column: line_miles, min: 1, max: 20}
  - outliers: {column: crew, max: 6}
  - outliers: {column: days, max: 20}
  - closed_seasons: {path: logbooks/simulated_closed_seasons.csv}
factors:
  coast: {column: coast}  # from the lookup in sources.yml
  subregion:
    column: area
    ranges: {2-4: [2, 4], 5: [5, 5], 6-7: [6, 7], 8: [8, 8], 9: [9, 9], 10-11: [10, 11], 13-15: [13, 15],
             16-18: [16, 18], 19-21: [19, 21]}
  season:
    column: month
    groups: {Jan-Mar: [1, 2, 3], Apr-Jun: [4, 5, 6], Jul-Sep: [7, 8, 9], Oct-Dec: [10, 11, 12]}
  line_length: {column: line_miles, breaks: [3, 5, 6]}
  seadays: {column: days, breaks: [6, 9, 12], labels: [1-5, 6-8, 9-11, 12-20]}
  crew: {column: crew, breaks: [3, 4], labels: [1-2, 3, 4-6]}
  hook_distance: {column: feet_between_hooks, breaks: [21.2, 31.5], closed: [left, right]}
  hooks: {column: hooks_fished, breaks: [8000, 17000, 32300], closed: [left, right, right]}
subset:
  method: stephens_maccall
  by: coast
  threshold: min_errors
# The paper's final model. To repeat its selection, list every factor and set selection: forward_deviance.
model:
  method: lo
  presence: year + subregion + seadays
  positive: year + subregion + seadays + subregion:seadays + (1|year:subregion) + (1|year:seadays)
