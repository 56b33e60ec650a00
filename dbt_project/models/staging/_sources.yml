version: 2

sources:
  - name: raw
    description: >
      The workspace as flows/intake loads it. Beside these tables stand each source's own trips, catch and tables.
    tables:
      - name: sources
        description: A row per source that has been read, with its number of trips.
      - name: plans
        description: >
          A row per analysis, with its checked settings as JSON (see macros/workspace.sql), and its status in the marts:
          building, built or failed.
      - name: analyses
        description: A row per analysis.
      - name: rules
        description: A row per analysis and rule.
      - name: species_roles
        description: A row per analysis, role and species, with species groups expanded.
      - name: closures
        description: A row per analysis, rule, closure and species.
