version: 2

models:
  - name: int_rules
    description: A row per analysis and rule, with the cut-offs that it used.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, step]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: step, description: "{{ doc('step') }}"}
      - {name: rule, description: "{{ doc('rule') }}"}
      - {name: kind, description: "{{ doc('kind') }}"}
      - {name: lower_cutoff, description: "{{ doc('lower_cutoff') }}"}
      - {name: upper_cutoff, description: "{{ doc('upper_cutoff') }}"}
      - {name: percentile_of, description: "catch, effort or cpue, for a rule that takes a percentile of it."}
