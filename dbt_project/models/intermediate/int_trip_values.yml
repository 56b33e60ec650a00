version: 2

models:
  - name: int_trip_values
    description: >
      A row per analysis and trip, with the trip's rows combined. Beside these columns stand factor_NAME and
      covariate_NAME for the model, passes_STEP for each rule that needs only this trip, and value_STEP for each
      outlier rule on a column.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_id]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: month, description: "{{ doc('month') }}"}
      - {name: trip_date, description: "{{ doc('trip_date') }}"}
      - {name: vessel_id, description: "{{ doc('vessel_id') }}"}
      - {name: latitude, description: "{{ doc('latitude') }}"}
      - {name: longitude, description: "{{ doc('longitude') }}"}
      - {name: effort, description: "{{ doc('effort') }}"}
      - {name: bag_region, description: "{{ doc('bag_region') }}"}
      - {name: bag_anglers, description: "{{ doc('bag_anglers') }}"}
      - {name: has_stated_target, description: "{{ doc('has_stated_target') }}"}
      - {name: apportion_area, description: "The area by which unclassified landings are apportioned. NULL if the trip has several."}

unit_tests:
  - name: breaks_close_on_either_side_and_missing_values_may_have_a_level
    model: int_trip_values
    overrides:
      macros:
        analyses:
          - name: a
            source: s
            columns: {year: BIGINT, x: DOUBLE}
            effort: "1"
            factors:
              - {name: bin, column: x, unknown: unknown, levels: [low, middle, high],
                 breaks: [{value: 3, closed: left}, {value: 5, closed: right}]}
    given:
      - input: ref('stg_trips')
        format: sql
        rows: |
          select 's' as _source, 2000 as year, * from (values
            ('1', 2.9), ('2', 3), ('3', 5), ('4', 5.1), ('5', null)
          ) as trips (trip_id, x)
      - input: ref('stg_catch')
        rows: []
      - input: ref('int_closed_days')
        rows: []
    expect:
      rows:
        - {trip_id: "1", factor_bin: low}
        - {trip_id: "2", factor_bin: middle}
        - {trip_id: "3", factor_bin: middle}
        - {trip_id: "4", factor_bin: high}
        - {trip_id: "5", factor_bin: unknown}

  - name: ranges_include_both_ends_and_lookups_ignore_case
    model: int_trip_values
    overrides:
      macros:
        analyses:
          - name: a
            source: s
            columns: {year: BIGINT, area: BIGINT, type: VARCHAR}
            derived:
              - {name: hours, column: type, groups: [{values: [half day], label: 5}]}
              - {name: line_hours, expression: hours * 2}
            effort: line_hours
            factors: [{name: coast, column: area, ranges: [{label: east, low: 2, high: 4}]}]
    given:
      - input: ref('stg_trips')
        format: sql
        rows: |
          select 's' as _source, 2000 as year, * from (values
            ('1', 2, 'Half Day'), ('2', 4, 'half day'), ('3', 5, 'overnight')
          ) as trips (trip_id, area, type)
      - input: ref('stg_catch')
        rows: []
      - input: ref('int_closed_days')
        rows: []
    expect:
      rows:
        - {trip_id: "1", factor_coast: east, effort: 10}
        - {trip_id: "2", factor_coast: east, effort: 10}
        - {trip_id: "3", factor_coast: null, effort: null}

  - name: a_null_condition_fails_and_a_report_on_the_last_day_is_in_time
    model: int_trip_values
    overrides:
      macros:
        analyses:
          - name: a
            source: s
            columns: {year: BIGINT, date: DATE, reported: DATE, target: VARCHAR}
            effort: "1"
            rules:
              - {step: 1, kind: years, first: 2000, last: 2000}
              - {step: 2, kind: late_reports, column: reported, days: 45}
              - {step: 3, kind: keep, keep: "target <> 'gag'"}
              - {step: 4, kind: stated_target, column: target, species: [COBIA]}
    given:
      - input: ref('stg_trips')
        format: sql
        rows: |
          select 's' as _source, 2000 as year, * from (values
            ('1', '2000-01-01', '2000-02-15', 'Cobia'),
            ('2', '2000-01-01', '2000-02-16', 'GAG'),
            ('3', '2000-01-01', null, null)
          ) as trips (trip_id, date, reported, target)
      - input: ref('stg_catch')
        rows: []
      - input: ref('int_closed_days')
        rows: []
    expect:
      rows:
        - {trip_id: "1", passes_1: true, passes_2: true, passes_3: true, passes_4: true}
        - {trip_id: "2", passes_1: true, passes_2: false, passes_3: false, passes_4: false}
        - {trip_id: "3", passes_1: true, passes_2: false, passes_3: false, passes_4: false}

  - name: one_area_may_mean_one_level_and_split_effort_is_summed
    model: int_trip_values
    overrides:
      macros:
        analyses:
          - name: a
            source: s
            columns: {year: BIGINT, area: BIGINT, gear: VARCHAR, sets: BIGINT, hooks: BIGINT, days: BIGINT}
            has_several_rows: true
            additive: [sets]
            effort: sets * hooks
            is_effort_additive: true
            factors:
              - {name: coast, column: area, ranges: [{label: east, low: 2, high: 4}, {label: west, low: 5, high: 9}]}
            rules:
              - {step: 2, kind: one_per_trip, columns: [gear], factors: [coast]}
              - {step: 3, kind: outliers, column: sets}
    given:
      - input: ref('stg_trips')
        format: sql
        rows: |
          select 's' as _source, 2000 as year, * from (values
            ('1', 2, 'line', 1, 100, 3), ('1', 3, 'line', 2, 200, 3),
            ('2', 4, 'line', 1, 100, 5), ('2', 5, 'line', 1, 100, 5),
            ('3', 2, 'line', 1, 100, 7), ('3', 2, 'trap', null, 100, 7)
          ) as trips (trip_id, area, gear, sets, hooks, days)
      - input: ref('stg_catch')
        rows: []
      - input: ref('int_closed_days')
        rows: []
    expect:
      rows:
        - {trip_id: "1", passes_2: true, factor_coast: east, effort: 500, value_3: 3}
        - {trip_id: "2", passes_2: false, factor_coast: null, effort: 200, value_3: 2}
        - {trip_id: "3", passes_2: false, factor_coast: east, effort: null, value_3: null}

  - name: effort_that_every_row_repeats_counts_once_and_conditions_hold_on_every_row
    model: int_trip_values
    overrides:
      macros:
        analyses:
          - name: a
            source: s
            columns: {year: BIGINT, area: BIGINT, gear: VARCHAR, sets: BIGINT, hooks: BIGINT, days: BIGINT}
            has_several_rows: true
            additive: [sets]
            effort: days
            rules: [{step: 2, kind: keep, keep: area <= 4}]
    given:
      - input: ref('stg_trips')
        format: sql
        rows: |
          select 's' as _source, 2000 as year, * from (values
            ('1', 2, 'line', 1, 100, 3), ('1', 3, 'line', 2, 200, 3),
            ('2', 4, 'line', 1, 100, 5), ('2', 5, 'line', 1, 100, 5),
            ('3', 2, 'line', 1, 100, 7), ('3', 2, 'trap', null, 100, 7)
          ) as trips (trip_id, area, gear, sets, hooks, days)
      - input: ref('stg_catch')
        rows: []
      - input: ref('int_closed_days')
        rows: []
    expect:
      rows:
        - {trip_id: "1", effort: 3, passes_2: true}
        - {trip_id: "2", effort: 5, passes_2: false}
        - {trip_id: "3", effort: 7, passes_2: true}

  - name: a_closure_holds_in_its_area_and_where_the_area_is_unknown
    model: int_trip_values
    overrides:
      macros:
        analyses:
          - name: a
            source: s
            columns: {year: BIGINT, date: DATE, area: BIGINT}
            effort: "1"
            rules: [{step: 2, kind: closed_seasons, area: {column: area, is_number: true}}]
    given:
      - input: ref('stg_trips')
        format: sql
        rows: |
          select 's' as _source, 2000 as year, * from (values
            ('1', '2000-06-01', 7), ('2', '2000-06-01', 8), ('3', '2000-06-01', null),
            ('4', '2000-06-02', 8), ('5', '2000-06-03', 7), ('6', null, 7)
          ) as trips (trip_id, date, area)
      - input: ref('stg_catch')
        rows: []
      - input: ref('int_closed_days')
        rows:
          - {analysis: a, step: 2, area: "7", closed_day: 2000-06-01}
          - {analysis: a, step: 2, area: null, closed_day: 2000-06-02}
    expect:
      rows:
        - {trip_id: "1", passes_2: false}
        - {trip_id: "2", passes_2: true}
        - {trip_id: "3", passes_2: false}
        - {trip_id: "4", passes_2: false}
        - {trip_id: "5", passes_2: true}
        - {trip_id: "6", passes_2: false}
