version: 2

models:
  - name: stg_rules
    description: A row per analysis and rule.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, step]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: step, description: "{{ doc('step') }}"}
      - {name: rule, description: "{{ doc('rule') }}"}
      - {name: kind, description: "{{ doc('kind') }}"}
      - {name: percentile_of, description: "catch, effort or cpue, for a rule that takes a percentile of it."}
