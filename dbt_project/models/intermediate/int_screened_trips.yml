version: 2

models:
  - name: int_screened_trips
    description: >
      A row per analysis and trip, zeros filled in, whether it is kept or not. Beside these columns stand the factors,
      the covariates, and the cut-offs that rules used.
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
      - {name: reported_catch, description: "{{ doc('reported_catch') }}"}
      - {name: apportioned_catch, description: "{{ doc('apportioned_catch') }}"}
      - {name: catch, description: "{{ doc('catch') }}"}
      - {name: harvest, description: "{{ doc('harvest') }}"}
      - {name: released, description: "{{ doc('released') }}"}
      - {name: cpue, description: "{{ doc('cpue') }}"}
      - {name: dropped_at, description: "The step of the first rule that drops the trip. NULL if it is kept."}

unit_tests:
  - name: zeros_are_filled_and_the_first_failed_rule_drops_a_trip
    model: int_screened_trips
    overrides:
      macros:
        analyses:
          - name: a
            rules:
              - {step: 1, kind: years}
              - {step: 2, kind: effort}
    given:
      - input: ref('int_trip_values')
        rows:
          - {analysis: a, trip_id: "1", effort: 4, passes_1: true}
          - {analysis: a, trip_id: "2", effort: 2, passes_1: true}
          - {analysis: a, trip_id: "3", effort: 0, passes_1: true}
          - {analysis: a, trip_id: "4", effort: null, passes_1: false}
      - input: ref('int_trip_catch')
        rows:
          - {analysis: a, trip_id: "1", reported_catch: 6, apportioned_catch: 2}
    expect:
      rows:
        - {trip_id: "1", catch: 8, cpue: 2, dropped_at: null}
        - {trip_id: "2", catch: 0, cpue: 0, dropped_at: null}
        - {trip_id: "3", catch: 0, cpue: null, dropped_at: 2}
        - {trip_id: "4", catch: 0, cpue: null, dropped_at: 1}

  - name: fixed_limits_keep_the_values_on_them
    model: int_screened_trips
    overrides:
      macros:
        analyses:
          - name: a
            rules:
              - {step: 1, kind: years}
              - {step: 2, kind: outliers, of: effort, min: 2, max: 3}
    given:
      - input: ref('int_trip_values')
        rows:
          - {analysis: a, trip_id: "1", effort: 1.9, passes_1: true}
          - {analysis: a, trip_id: "2", effort: 2, passes_1: true}
          - {analysis: a, trip_id: "3", effort: 3, passes_1: true}
          - {analysis: a, trip_id: "4", effort: 3.1, passes_1: true}
          - {analysis: a, trip_id: "5", effort: null, passes_1: true}
      - input: ref('int_trip_catch')
        rows: []
    expect:
      rows:
        - {trip_id: "1", dropped_at: 2}
        - {trip_id: "2", dropped_at: null}
        - {trip_id: "3", dropped_at: null}
        - {trip_id: "4", dropped_at: 2}
        - {trip_id: "5", dropped_at: 2}

  - name: percentiles_are_of_the_trips_still_there_and_are_recorded
    model: int_screened_trips
    overrides:
      macros:
        analyses:
          - name: a
            rules:
              - {step: 1, kind: years}
              - {step: 2, kind: outliers, of: effort, lower_percentile: 25, upper_percentile: 50}
    given:
      - input: ref('int_trip_values')
        rows:
          - {analysis: a, trip_id: "1", effort: 10, passes_1: true}
          - {analysis: a, trip_id: "2", effort: 20, passes_1: true}
          - {analysis: a, trip_id: "3", effort: 30, passes_1: true}
          - {analysis: a, trip_id: "4", effort: 1000, passes_1: false}
      - input: ref('int_trip_catch')
        rows: []
    expect:
      rows:
        - {trip_id: "1", dropped_at: 2, lower_cutoff_2: 15, upper_cutoff_2: 20}
        - {trip_id: "2", dropped_at: null, lower_cutoff_2: 15, upper_cutoff_2: 20}
        - {trip_id: "3", dropped_at: 2, lower_cutoff_2: 15, upper_cutoff_2: 20}
        - {trip_id: "4", dropped_at: 1, lower_cutoff_2: 15, upper_cutoff_2: 20}

  - name: percentiles_of_catch_may_leave_out_the_zeros
    model: int_screened_trips
    overrides:
      macros:
        analyses:
          - name: a
            rules:
              - {step: 1, kind: years}
              - {step: 2, kind: outliers, of: catch, among: positive, upper_percentile: 50}
    given:
      - input: ref('int_trip_values')
        rows:
          - {analysis: a, trip_id: "1", effort: 1, passes_1: true}
          - {analysis: a, trip_id: "2", effort: 1, passes_1: true}
          - {analysis: a, trip_id: "3", effort: 1, passes_1: true}
          - {analysis: a, trip_id: "4", effort: 1, passes_1: true}
      - input: ref('int_trip_catch')
        rows:
          - {analysis: a, trip_id: "3", reported_catch: 2}
          - {analysis: a, trip_id: "4", reported_catch: 4}
    expect:
      rows:
        - {trip_id: "1", dropped_at: null, upper_cutoff_2: 3}
        - {trip_id: "2", dropped_at: null, upper_cutoff_2: 3}
        - {trip_id: "3", dropped_at: null, upper_cutoff_2: 3}
        - {trip_id: "4", dropped_at: 2, upper_cutoff_2: 3}

  - name: top_vessels_are_strictly_above_the_percentile_of_mean_cpue
    model: int_screened_trips
    overrides:
      macros:
        analyses:
          - name: a
            rules:
              - {step: 1, kind: years}
              - {step: 2, kind: top_vessels, percentile: 50}
    given:
      - input: ref('int_trip_values')
        rows:
          - {analysis: a, trip_id: "1", effort: 1, vessel_id: x, passes_1: true}
          - {analysis: a, trip_id: "2", effort: 1, vessel_id: y, passes_1: true}
          - {analysis: a, trip_id: "3", effort: 1, vessel_id: z, passes_1: true}
          - {analysis: a, trip_id: "4", effort: 1, vessel_id: z, passes_1: true}
          - {analysis: a, trip_id: "5", effort: 1, vessel_id: null, passes_1: true}
      - input: ref('int_trip_catch')
        rows:
          - {analysis: a, trip_id: "2", ranking_catch: 2}
          - {analysis: a, trip_id: "3", ranking_catch: 6}
          - {analysis: a, trip_id: "5", ranking_catch: 9}
    expect:
      rows:
        - {trip_id: "1", dropped_at: 2, lower_cutoff_2: 2}
        - {trip_id: "2", dropped_at: 2, lower_cutoff_2: 2}
        - {trip_id: "3", dropped_at: null, lower_cutoff_2: 2}
        - {trip_id: "4", dropped_at: null, lower_cutoff_2: 2}
        - {trip_id: "5", dropped_at: 2, lower_cutoff_2: 2}

  - name: the_core_fleet_has_enough_trips_in_each_of_enough_years
    model: int_screened_trips
    overrides:
      macros:
        analyses:
          - name: a
            rules:
              - {step: 1, kind: years}
              - {step: 2, kind: core_fleet, min_trips: 2, min_years: 2}
    given:
      - input: ref('int_trip_values')
        rows:
          - {analysis: a, trip_id: "1", vessel_id: x, year: 1, passes_1: true}
          - {analysis: a, trip_id: "2", vessel_id: x, year: 1, passes_1: true}
          - {analysis: a, trip_id: "3", vessel_id: x, year: 2, passes_1: true}
          - {analysis: a, trip_id: "4", vessel_id: x, year: 2, passes_1: true}
          - {analysis: a, trip_id: "5", vessel_id: x, year: 3, passes_1: true}
          - {analysis: a, trip_id: "6", vessel_id: y, year: 1, passes_1: true}
          - {analysis: a, trip_id: "7", vessel_id: y, year: 1, passes_1: true}
          - {analysis: a, trip_id: "8", vessel_id: y, year: 1, passes_1: true}
          - {analysis: a, trip_id: "9", vessel_id: y, year: 2, passes_1: true}
      - input: ref('int_trip_catch')
        rows: []
    expect:
      rows:
        - {trip_id: "1", dropped_at: null}
        - {trip_id: "2", dropped_at: null}
        - {trip_id: "3", dropped_at: null}
        - {trip_id: "4", dropped_at: null}
        - {trip_id: "5", dropped_at: null}
        - {trip_id: "6", dropped_at: 2}
        - {trip_id: "7", dropped_at: 2}
        - {trip_id: "8", dropped_at: 2}
        - {trip_id: "9", dropped_at: 2}
