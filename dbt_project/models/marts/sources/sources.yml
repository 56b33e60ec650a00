version: 2

# These have no tests: a run does not build them, and `dbt test` must work after one.
models:
  - name: source_years
    description: A row per source and year, over all its trips.
    columns:
      - {name: source, description: "{{ doc('source_column') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: positive_trips, description: "How many of them caught anything."}
      - {name: catch, description: "The total of all species, in the catch column that most looks like an amount."}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: entering_vessels, description: "{{ doc('entering_vessels') }}"}
      - {name: leaving_vessels, description: "{{ doc('leaving_vessels') }}"}

  - name: source_columns
    description: A row per source, column of its trips or catch, and year.
    columns:
      - {name: source, description: "{{ doc('source_column') }}"}
      - {name: table_name, description: "trips or catch."}
      - {name: column_name, description: "The column, by the name that YAML and SQL use."}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: row_count, description: "How many rows the table has in that year."}
      - {name: missing, description: "How many of them have no value."}
      - {name: zeros, description: "How many have a zero."}
      - {name: p05, description: "The 5th percentile, of a column of numbers."}
      - {name: p25, description: "The lower quartile."}
      - {name: median, description: "The median."}
      - {name: p75, description: "The upper quartile."}
      - {name: p95, description: "The 95th percentile."}

  - name: source_levels
    description: A row per source, trip column of up to 60 values, value and year.
    columns:
      - {name: source, description: "{{ doc('source_column') }}"}
      - {name: column_name, description: "The column, by the name that YAML and SQL use."}
      - {name: level, description: "The value, as text. NULL where it is missing."}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: trips, description: "How many rows of the trips have it."}

  - name: source_species
    description: A row per source, species, catch column of numbers, and year.
    columns:
      - {name: source, description: "{{ doc('source_column') }}"}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: column_name, description: "The column, by the name that YAML and SQL use."}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: records, description: "How many catch records have a value above zero."}
      - {name: trips, description: "On how many trips those are."}
      - {name: total, description: "Their sum."}

  - name: source_catch_by_effort
    description: A row per source, trip column that may be an effort, and bin of it.
    columns:
      - {name: source, description: "{{ doc('source_column') }}"}
      - {name: column_name, description: "The column, by the name that YAML and SQL use."}
      - {name: bin, description: "{{ doc('bin') }}"}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: effort, description: "The mean effort of the bin's trips."}
      - {name: catch, description: "Their mean catch of all species."}

  - name: source_map
    description: A row per source and map square, over trips that have a position.
    columns:
      - {name: source, description: "{{ doc('source_column') }}"}
      - {name: south, description: "The latitude of the square's southern edge."}
      - {name: west, description: "The longitude of its western edge."}
      - {name: square_degrees, description: "The length of its side."}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: catch, description: "The total of all species, in the catch column that most looks like an amount."}
