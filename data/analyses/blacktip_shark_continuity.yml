# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2012), SEDAR29-WP-19, on SIMULATED logbooks: the SEDAR 11 choice of trips, for its Figure 8.
# Beyond the differences in blacktip_shark.yml:
# - The paper gives no filters, model, CVs or limits for this index. It takes the 2012 index's filters and factors, and
#   its terms are selected by the paper's own procedure.
# - A vessel's catch rate is read as the mean of its trips' CPUE.
extends: blacktip_shark
title: Blacktip shark, continuity index
more_filters:
  - top_vessels: {species: {group: large_coastal_sharks}, percentile: 80}
subset: null
model:
  presence: year + subregion + crew + seadays + line_length + hook_distance + hooks
  positive: year + subregion + crew + seadays + line_length + hook_distance
  selection: forward_deviance
