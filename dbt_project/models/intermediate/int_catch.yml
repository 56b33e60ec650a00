version: 2

models:
  - name: int_catch
    description: A row per measure of the latest build, and catch record.
    columns:
      - {name: measure, description: "{{ doc('measure') }}"}
      - {name: file_name, description: "{{ doc('file_column') }}"}
      - {name: file_row, description: "{{ doc('row_column') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: amount, description: "The catch expression. NULL where it is missing or not finite."}
      - {name: negative, description: "A column in the amount, or else the amount, that is negative, with its value."}
      - {name: has_blank_part, description: "Whether a column of the harvest or the releases is empty."}
