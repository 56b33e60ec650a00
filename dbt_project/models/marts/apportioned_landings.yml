version: 2

models:
  - name: apportioned_landings
    description: A row per analysis that apportions, year and category of species, before any filter.
    data_tests:
      - unique_key:
          arguments: {key: [analysis, year, period, category]}
          config: {tags: [grain]}
    columns:
      - {name: analysis, description: "{{ doc('analysis') }}"}
      - {name: year, description: "{{ doc('year') }}"}
      - {name: period, description: "{{ doc('period') }}"}
      - {name: category, description: "unclassified, group or other identified."}
      - {name: reported_catch, description: "{{ doc('reported_catch') }}"}
      - {name: apportioned_catch, description: "{{ doc('apportioned_catch') }}"}
      - {name: trips_on_overall_share, description: "Trips that were apportioned on the overall share."}
      - {name: vessels, description: "{{ doc('vessels') }}"}
      - {name: positive_vessels, description: "{{ doc('positive_vessels') }}"}
      - {name: largest_share, description: "{{ doc('largest_share') }}"}
      - {name: apportioned_vessels, description: "How many known vessels gained or gave up apportioned catch."}
