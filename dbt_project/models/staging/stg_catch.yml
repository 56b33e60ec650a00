version: 2

models:
  - name: stg_catch
    description: >
      A row per catch record. A trip may have several of one species, which are summed later. All sources are stacked,
      and each keeps its own amount columns beside these.
    columns:
      - {name: _source, description: "{{ doc('source_column') }}"}
      - {name: _file, description: "{{ doc('file_column') }}"}
      - {name: _row, description: "{{ doc('row_column') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: species, description: "{{ doc('species') }}"}
