version: 2

models:
  - name: charterboat_trips
    description: One row for each simulated charterboat trip.
    columns:
      - name: method
        description: How the party fished. A new code stops the analyses, which would leave its trips out.
        data_tests:
          - accepted_values:
              arguments: {values: [troll, bottom]}
      - name: angler_hours
        description: Anglers times hours fished.
