version: 2

models:
  - name: trip_group_shares
    description: A row per analysis with a group share, and kept trip.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_number]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_number, description: "The trip's number in analysis_trips."}
      - {name: group_share, description: "The group's share of the trip's landings. NULL if it landed nothing."}
      - {name: is_below, description: "Whether that is under the limit."}

unit_tests:
  - name: a_share_on_the_limit_is_not_below_it
    model: trip_group_shares
    given:
      - input: ref('stg_analyses')
        rows:
          - {analysis: a, measure: m, group_share_below: 0.75}
      - input: ref('stg_species_roles')
        rows:
          - {analysis: a, role: share_group, species: SHARK}
      - input: ref('int_catch')
        rows:
          - {measure: m, trip_id: "1", species: SHARK, amount: 75}
          - {measure: m, trip_id: "1", species: GAG, amount: 25}
          - {measure: m, trip_id: "2", species: SHARK, amount: 74}
          - {measure: m, trip_id: "2", species: GAG, amount: 26}
      - input: ref('int_screened_trips')
        rows:
          - {analysis: a, trip_id: "1", trip_number: 1}
          - {analysis: a, trip_id: "2", trip_number: 2}
          - {analysis: a, trip_id: "3", trip_number: 3}
    expect:
      rows:
        - {trip_number: 1, is_below: false}
        - {trip_number: 2, is_below: true}
        - {trip_number: 3, is_below: null}
