version: 2

models:
  - name: fishery_years
    description: A row per analysis and time step, over kept trips. annual_catch has their number and catch.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, year, period]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: entering_vessels, description: "{{ doc('entering_vessels') }}"}
      - {name: leaving_vessels, description: "{{ doc('leaving_vessels') }}"}
      - {name: effort_p25, description: "The lower quartile of a trip's effort."}
      - {name: effort_median, description: "Its median."}
      - {name: effort_p75, description: "Its upper quartile."}
