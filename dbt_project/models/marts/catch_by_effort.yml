version: 2

models:
  - name: catch_by_effort
    description: A row per analysis and bin of effort, over kept trips.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, bin]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: bin, description: "{{ doc('bin') }}"}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: effort, description: "The mean effort of the bin's trips."}
      - {name: catch, description: "Their mean catch."}
