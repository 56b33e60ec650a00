version: 2

models:
  - name: bag_limits
    description: A row per analysis with a bag limit, year and region, over kept trips.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, year, period, region]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
      - {name: region, description: "The level of bag_limit.by, or all."}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: trips_without_anglers, description: "Trips that cannot be judged, which the counts below leave out."}
      - {name: positive_trips, description: "{{ doc('positive_trips') }}"}
      - {name: directed_trips, description: "Trips that caught the species or stated it as their target."}
      - {name: trips_at_limit, description: "Trips at or over the limit."}
      - {name: share_of_positive, description: "Their share of positive trips."}
      - {name: share_of_directed, description: "Their share of directed trips."}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: positive_vessels, description: "{{ doc('positive_vessels') }}"}
      - {name: largest_share, description: "{{ doc('largest_share') }}"}

unit_tests:
  - name: a_trip_on_the_limit_counts_and_releases_do_not
    model: bag_limits
    given:
      - input: ref('stg_analyses')
        rows:
          - {analysis: a, bag_limit: 2}
      - input: ref('int_screened_trips')
        rows:
          - {analysis: a, bag_anglers: 3, harvest: 6, catch: 6, is_positive: true}
          - {analysis: a, bag_anglers: 3, harvest: 5, catch: 9, is_positive: true}
          - {analysis: a, bag_anglers: 3, harvest: 0, catch: 0, is_positive: false, has_stated_target: true}
          - {analysis: a, bag_anglers: null, harvest: 9, catch: 9, is_positive: true}
    expect:
      rows:
        - {trips_at_limit: 1, positive_trips: 2, directed_trips: 3, share_of_positive: 0.5, trips_without_anglers: 1}
