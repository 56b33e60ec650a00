version: 2

models:
  - name: annual_catch
    description: A row per analysis and year, over kept trips.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, year, period]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
      - {name: trips, description: "{{ doc('trips') }}"}
      - {name: positive_trips, description: "{{ doc('positive_trips') }}"}
      - {name: catch, description: "{{ doc('catch') }}"}
      - {name: reported_catch, description: "{{ doc('reported_catch') }}"}
      - {name: apportioned_catch, description: "{{ doc('apportioned_catch') }}"}
      - {name: harvest, description: "{{ doc('harvest') }}"}
      - {name: released, description: "{{ doc('released') }}"}
      - {name: released_share, description: "Releases over harvest plus releases."}
      - {name: stated_target_share, description: "The share of trips that state the target."}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: positive_vessels, description: "{{ doc('positive_vessels') }}"}
      - {name: largest_share, description: "{{ doc('largest_share') }}"}
      - {name: apportioned_vessels, description: "How many known vessels gained apportioned catch. NULL if none did."}
      - {name: harvest_release_vessels, description: "How many known vessels harvested, or how many released, if fewer."}

unit_tests:
  - name: catch_splits_into_harvest_and_releases
    model: annual_catch
    given:
      - input: ref('int_screened_trips')
        rows:
          - {analysis: a, year: 2000, catch: 4, reported_catch: 4, harvest: 3, released: 1, has_stated_target: true, is_positive: true, vessel_id: x}
          - {analysis: a, year: 2000, catch: 0, harvest: 0, released: 0, has_stated_target: false, is_positive: false, vessel_id: z}
    expect:
      rows:
        - {catch: 4, released_share: 0.25, stated_target_share: 0.5, vessels: 2, positive_vessels: 1}
