version: 2

models:
  - name: int_trip_species
    description: A row per analysis, kept trip, and species that it reported.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_number, species]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_number, description: "The trip, as analysis_trips numbers it."}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: amount, description: "The analysis's `catch`, summed over the trip's records of the species."}
      - {name: unknown_at, description: "The file and row of a record whose amount is empty, if there is one."}
