version: 2

models:
  - name: stg_trips
    description: >
      A row per trip, or per trip, area and gear where the source has row_per. All sources are stacked, and each keeps
      its own columns beside these. The test trips_are_unique holds the key.
    columns:
      - {name: _source, description: "{{ doc('source_column') }}"}
      - {name: _file, description: "{{ doc('file_column') }}"}
      - {name: _row, description: "{{ doc('row_column') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
