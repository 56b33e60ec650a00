version: 2

models:
  - name: filter_attrition
    description: A row per analysis, rule and year. It accounts for every trip of the source.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, step, year, period]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: step, description: "{{ doc('step') }}"}
      - {name: rule, description: "{{ doc('rule') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
      - {name: trips_before, description: "{{ doc('trips_before') }}"}
      - {name: trips_dropped, description: "{{ doc('trips_dropped') }}"}
      - {name: trips_after, description: "{{ doc('trips_after') }}"}
      - {name: lower_cutoff, description: "{{ doc('lower_cutoff') }}"}
      - {name: upper_cutoff, description: "{{ doc('upper_cutoff') }}"}

unit_tests:
  - name: each_rule_starts_with_what_the_last_one_left
    model: filter_attrition
    given:
      - input: ref('int_rules')
        rows:
          - {analysis: a, step: 1}
          - {analysis: a, step: 2}
      - input: ref('int_screened_trips')
        rows:
          - {analysis: a, year: 2000, dropped_at: 1}
          - {analysis: a, year: 2000, dropped_at: 2}
          - {analysis: a, year: 2000, dropped_at: null}
    expect:
      rows:
        - {step: 1, trips_before: 3, trips_dropped: 1, trips_after: 2}
        - {step: 2, trips_before: 2, trips_dropped: 1, trips_after: 1}
