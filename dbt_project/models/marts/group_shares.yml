version: 2

models:
  - name: group_shares
    description: A row per analysis with a group share, and year, over kept trips.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, year]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: trips_with_landings, description: "Trips that landed anything."}
      - {name: trips_below, description: "Trips on which the group's share of landings is under the limit."}
      - {name: share_below, description: "Their share of the trips with landings."}
      - {name: positive_trips, description: "{{ doc('positive_trips') }}"}
      - {name: positive_trips_below, description: "Positive trips that are under the limit."}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: positive_vessels, description: "{{ doc('positive_vessels') }}"}

unit_tests:
  - name: a_share_on_the_limit_is_not_below_it
    model: group_shares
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
      - input: ref('analysis_trips')
        rows:
          - {analysis: a, trip_id: "1"}
          - {analysis: a, trip_id: "2"}
          - {analysis: a, trip_id: "3"}
    expect:
      rows:
        - {trips: 3, trips_with_landings: 2, trips_below: 1, share_below: 0.5}
