version: 2

models:
  - name: int_trip_catch
    description: A row per analysis and trip that has a record of its species, or of those that rank vessels.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_id]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: reported_catch, description: "{{ doc('reported_catch') }}"}
      - {name: apportioned_catch, description: "{{ doc('apportioned_catch') }}"}
      - {name: harvest, description: "{{ doc('harvest') }}"}
      - {name: released, description: "{{ doc('released') }}"}
      - {name: ranking_catch, description: "Catch of the species that rank vessels in a top_vessels rule."}
