version: 2

models:
  - name: stg_species_roles
    description: A row per analysis, role and species.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, role, species]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: role, description: "target, candidate, excluded, composition, not_in_composition, unclassified, identified, apportioned, vessel_ranking or share_group."}
      - {name: species, description: "{{ doc('species') }}"}
      - {name: observer_share, description: "For the role apportioned, the species' share within its group."}
