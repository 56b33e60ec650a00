version: 2

models:
  - name: int_screened_trips
    description: >
      A row per analysis of the latest build and trip, zeros filled in, whether it is kept or not. Beside these
      columns stand the factors, the covariates, and the cut-offs that rules used.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_id]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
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
      - {name: trip_number, description: "The trip's place among those with its fate, in the order of their ids."}
      - {name: is_positive, description: "Whether it caught the species."}
      - {name: apportioned_share, description: "The share of its unclassified landings that goes to the group."}
      - {name: is_overall_share, description: "{{ doc('is_overall_share') }}"}
      - {name: dropped_at, description: "The step of the first rule that drops the trip. NULL if it is kept."}
