version: 2

sources:
  - name: results
    tables:
      - {name: group_shares, description: "The same counts over the fitted trips, as published with the index."}

models:
  - name: group_shares
    description: >
      A row per analysis with a group share, and year, over its trips after subsetting. An analysis with a subset has
      rows once it is published.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, year, period]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: trips_with_landings, description: "Trips that landed anything."}
      - {name: trips_below, description: "Trips on which the group's share of landings is under the limit."}
      - {name: share_below, description: "Their share of the trips with landings."}
      - {name: positive_trips, description: "{{ doc('positive_trips') }}"}
      - {name: positive_trips_below, description: "Positive trips that are under the limit."}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: positive_vessels, description: "{{ doc('positive_vessels') }}"}
      - {name: largest_share, description: "{{ doc('largest_share') }}"}
