version: 2

models:
  - name: filter_summary
    description: A row per analysis and rule, over all years.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, step]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: step, description: "{{ doc('step') }}"}
      - {name: rule, description: "{{ doc('rule') }}"}
      - {name: kind, description: "{{ doc('kind') }}"}
      - {name: trips_before, description: "{{ doc('trips_before') }}"}
      - {name: trips_dropped, description: "{{ doc('trips_dropped') }}"}
      - {name: trips_after, description: "{{ doc('trips_after') }}"}
      - {name: lower_cutoff, description: "{{ doc('lower_cutoff') }}"}
      - {name: upper_cutoff, description: "{{ doc('upper_cutoff') }}"}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: dropped_vessels, description: "How many known vessels made the dropped trips."}
      - {name: positive_vessels, description: "How many known vessels reported a catch on trips that reached the rule."}
      - {name: cutoff_vessels, description: "How many known vessels are at or beyond a percentile of catch or CPUE."}
