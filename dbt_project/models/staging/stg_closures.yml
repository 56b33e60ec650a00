version: 2

models:
  - name: stg_closures
    description: A row per rule, row of its table of closures, and species. Closures may repeat or overlap.
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: step, description: "{{ doc('step') }}"}
      - {name: start_date, description: "The first closed day."}
      - {name: end_date, description: "The last closed day."}
      - {name: is_yearly, description: "Whether it repeats in every later year."}
      - {name: area, description: "The closed area. NULL for all areas."}
      - {name: species, description: "The closed species. NULL for all species."}
