version: 2

models:
  - name: int_apportion_records
    description: >
      A row per analysis and catch record that takes part in apportioning, over all trips in the analysis's years.
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: area, description: "The trip's area."}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: is_unclassified, description: "Whether these are the landings to share out."}
      - {name: is_in_group, description: "Whether the species is in the group that takes its share."}
      - {name: amount, description: "The catch expression."}
