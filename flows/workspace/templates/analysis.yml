# yaml-language-server: $schema=../schemas/analysis.json
# One index. The name of this file is the name of the analysis.
source: logbook
species: [RED SNAPPER]        # several are summed as a complex
catch: kept + released        # SQL over the catch columns
effort: anglers * hours       # SQL over the trip columns
unit: fish per angler-hour
# years: [1998, 2023]

# Applied in order, and counted in marts.filter_attrition.
filters:
  - {name: at least an hour, keep: "hours >= 1"}
  # - outliers: {of: catch, among: positive, upper_percentile: 99.5}

# Year is always a factor.
factors:
  area: {column: area}
  season:
    column: month
    groups: {winter: [1, 2, 3], spring: [4, 5, 6], summer: [7, 8, 9], fall: [10, 11, 12]}
  # party: {column: anglers, breaks: [3, 5]}

# Keep only trips whose other species suggest the target's habitat.
# subset: {method: stephens_maccall}

model:
  method: dick                # or lo, or glm
  family: lognormal           # or gamma, or best
  presence: year + area + season
  positive: year + area + season
