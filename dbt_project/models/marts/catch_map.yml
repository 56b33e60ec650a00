version: 2

models:
  - name: catch_map
    description: A row per analysis and map square, over kept trips that have a position.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, south, west]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: south, description: "The latitude of the square's southern edge."}
      - {name: west, description: "The longitude of its western edge."}
      - {name: square_degrees, description: "The length of its side."}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: catch, description: "{{ doc('catch') }}"}
      - {name: nominal_cpue, description: "The mean CPUE of its trips, or with nominal_cpue: ratio_of_sums their catch over their effort."}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: positive_vessels, description: "{{ doc('positive_vessels') }}"}
      - {name: largest_share, description: "{{ doc('largest_share') }}"}

unit_tests:
  - name: a_position_on_an_edge_is_in_the_square_that_starts_there
    model: catch_map
    given:
      - input: ref('stg_analyses')
        rows:
          - {analysis: a, map_square_degrees: 0.5}
      - input: ref('analysis_trips')
        rows:
          - {analysis: a, latitude: 32.5, longitude: -80.5, catch: 1}
          - {analysis: a, latitude: 32.49, longitude: -80.51, catch: 2}
          - {analysis: a, latitude: null, longitude: -80, catch: 4}
    expect:
      rows:
        - {south: 32.5, west: -80.5, catch: 1}
        - {south: 32, west: -81, catch: 2}
