version: 2

models:
  - name: stg_analyses
    description: A row per analysis.
    data_tests:
      - unique_key:
          arguments: {key: [analysis]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: source_name, description: "{{ doc('source_column') }}"}
      - {name: measure, description: "{{ doc('measure') }}"}
      - {name: has_subset, description: "Whether it uses Stephens-MacCall."}
      - {name: has_targeting, description: "Whether it uses clusters or components of species composition."}
      - {name: includes_target, description: "Whether the target is in that composition."}
      - {name: is_subset_in_the_fit, description: "Whether Stephens-MacCall, or a choice of clusters, drops trips."}
      - {name: keeps_unknown_amounts, description: "Whether a record without an amount makes its trip positive."}
      - {name: bag_limit, description: "The bag limit to table, if any."}
      - {name: group_share_below, description: "The share of landings under which a species group is counted, if any."}
      - {name: map_square_degrees, description: "The side of a square on the catch map."}
      - {name: first_map_year, description: "The first year on the catch map, if it is not of all."}
      - {name: last_map_year, description: "And the last."}
      - {name: first_landings_year, description: "The first of any more years of apportioned landings."}
      - {name: last_landings_year, description: "And the last."}
      - {name: is_nominal_pooled, description: "Whether nominal CPUE is total catch over total effort."}
