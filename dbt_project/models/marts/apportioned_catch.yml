version: 2

models:
  - name: apportioned_catch
    description: >
      A row per analysis, trip in its years, and species that takes part in apportioning, before any filter.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_id, species]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: reported_catch, description: "{{ doc('reported_catch') }}"}
      - {name: apportioned_catch, description: "{{ doc('apportioned_catch') }}"}
      - {name: is_overall_share, description: "{{ doc('is_overall_share') }}"}
      - {name: catch, description: "{{ doc('catch') }}"}

unit_tests:
  - name: unclassified_landings_go_by_area_share_then_observer_share
    model: apportioned_catch
    given:
      - input: ref('stg_analyses')
        rows:
          - {analysis: a, measure: m}
      - input: ref('int_catch')
        rows:
          - {measure: m, trip_id: "1", species: UNCLASSIFIED, amount: 200}
          - {measure: m, trip_id: "1", species: SHARPNOSE, amount: 10}
      - input: ref('int_screened_trips')
        rows:
          - {analysis: a, trip_id: "1", apportioned_share: 0.3, is_overall_share: false}
      - input: ref('stg_species_roles')
        rows:
          - {analysis: a, role: unclassified, species: UNCLASSIFIED}
          - {analysis: a, role: apportioned, species: SHARPNOSE, observer_share: 0.75}
          - {analysis: a, role: apportioned, species: BLACKNOSE, observer_share: 0.25}
    expect:
      rows:
        - {species: SHARPNOSE, reported_catch: 10, apportioned_catch: 45}
        - {species: BLACKNOSE, reported_catch: 0, apportioned_catch: 15}
        - {species: UNCLASSIFIED, reported_catch: 200, apportioned_catch: -60}
