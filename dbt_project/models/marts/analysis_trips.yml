version: 2

models:
  - name: analysis_trips
    description: >
      A row per analysis and trip that passed every rule, before subsetting. Beside these columns stand factor_NAME,
      the trip's level as text, and covariate_NAME. They are NULL in other analyses' rows.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_id]}
          config: {tags: [grain]}
    columns:
      - {name: trip_number, description: "The trip's place, from 1, among the analysis's trips in the order of their ids."}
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
      - {name: is_positive, description: "Whether catch is above zero."}
