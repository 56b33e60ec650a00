version: 2

models:
  - name: int_apportion_shares
    description: A row per analysis and area.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, area]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: area, description: "The area. NULL for trips with none or several."}
      - {name: group_catch, description: "Identified landings of the group."}
      - {name: identified_catch, description: "All identified landings, the group included."}
      - {name: unclassified_catch, description: "Landings to share out."}
      - {name: is_overall_share, description: "{{ doc('is_overall_share') }}"}
      - {name: group_share, description: "The share of unclassified landings that goes to the group."}

unit_tests:
  - name: an_area_without_identified_landings_takes_the_overall_share
    model: int_apportion_shares
    given:
      - input: ref('int_apportion_records')
        rows:
          - {analysis: a, area: "1", is_unclassified: false, is_in_group: true, amount: 300}
          - {analysis: a, area: "1", is_unclassified: false, is_in_group: false, amount: 700}
          - {analysis: a, area: "1", is_unclassified: true, is_in_group: false, amount: 200}
          - {analysis: a, area: "2", is_unclassified: false, is_in_group: false, amount: 200}
          - {analysis: a, area: "3", is_unclassified: true, is_in_group: false, amount: 50}
    expect:
      rows:
        - {area: "1", group_share: 0.3, is_overall_share: false}
        - {area: "2", group_share: 0, is_overall_share: false}
        - {area: "3", group_share: 0.25, is_overall_share: true}
