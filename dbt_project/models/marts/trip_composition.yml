version: 2

models:
  - name: trip_composition
    description: A row per analysis with `targeting`, kept trip, and species that may be in its composition.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_number, species]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_number, description: "The trip, as analysis_trips numbers it."}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: amount, description: "The analysis's `catch`, summed over the trip's records of the species."}
