version: 2

models:
  - name: int_apportioned_catch
    description: A row per analysis, trip and species that takes part in apportioning.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, trip_id, species]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: trip_id, description: "{{ doc('trip_id') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: reported_catch, description: "{{ doc('reported_catch') }}"}
      - {name: apportioned_catch, description: "{{ doc('apportioned_catch') }}"}
      - {name: is_overall_share, description: "{{ doc('is_overall_share') }}"}

unit_tests:
  - name: unclassified_landings_go_by_area_share_then_observer_share
    model: int_apportioned_catch
    given:
      - input: ref('int_apportion_records')
        rows:
          - {analysis: a, trip_id: "1", area: "1", species: UNCLASSIFIED, is_unclassified: true, amount: 200}
          - {analysis: a, trip_id: "1", area: "1", species: SHARPNOSE, is_unclassified: false, amount: 10}
      - input: ref('int_apportion_shares')
        rows:
          - {analysis: a, area: "1", group_share: 0.3, is_overall_share: false}
      - input: ref('stg_species_roles')
        rows:
          - {analysis: a, role: apportioned, species: SHARPNOSE, observer_share: 0.75}
          - {analysis: a, role: apportioned, species: BLACKNOSE, observer_share: 0.25}
    expect:
      rows:
        - {species: SHARPNOSE, reported_catch: 10, apportioned_catch: 45}
        - {species: BLACKNOSE, reported_catch: 0, apportioned_catch: 15}
        - {species: UNCLASSIFIED, reported_catch: 200, apportioned_catch: -60}
