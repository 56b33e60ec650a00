version: 2

models:
  - name: apportioned_catch
    description: >
      A row per analysis, trip in its years, and species that takes part in apportioning, before any filter.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_id, species]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: reported_catch, description: "{{ doc('reported_catch') }}"}
      - {name: apportioned_catch, description: "{{ doc('apportioned_catch') }}"}
      - {name: is_overall_share, description: "{{ doc('is_overall_share') }}"}
      - {name: catch, description: "{{ doc('catch') }}"}
