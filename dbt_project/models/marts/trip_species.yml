version: 2

models:
  - name: trip_species
    description: A row per analysis with a subset, kept trip, and candidate predictor species that it reported.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_number, species]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_number, description: "The trip, as analysis_trips numbers it."}
      - {name: species, description: "{{ doc('species') }}"}
