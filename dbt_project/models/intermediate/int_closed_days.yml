version: 2

models:
  - name: int_closed_days
    description: A row per rule, area and day that is closed to any of the analysis's species.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, step, area, closed_day]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: step, description: "{{ doc('step') }}"}
      - {name: area, description: "The closed area. NULL for all areas."}
      - {name: closed_day, description: "The day."}

unit_tests:
  - name: closures_are_inclusive_cross_new_year_overlap_and_follow_species
    model: int_closed_days
    given:
      - input: ref('stg_closures')
        rows:
          - {analysis: a, step: 2, start_date: 2000-12-31, end_date: 2001-01-01, is_yearly: false}
          - {analysis: a, step: 2, start_date: 2001-01-01, end_date: 2001-01-02, is_yearly: false, species: COBIA}
          - {analysis: a, step: 2, start_date: 2001-01-03, end_date: 2001-01-04, is_yearly: false, species: GAG}
      - input: ref('stg_species_roles')
        rows:
          - {analysis: a, role: target, species: COBIA}
    expect:
      rows:
        - {closed_day: 2000-12-31}
        - {closed_day: 2001-01-01}
        - {closed_day: 2001-01-02}
