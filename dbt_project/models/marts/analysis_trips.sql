-- noqa: disable=AM04
{{ config(materialized='view') }}

-- depends_on: {{ ref('int_screened_trips') }}

{% set shared = [
    'trip_number', 'analysis', 'trip_id', 'year', 'month', 'trip_date', 'vessel_id', 'latitude', 'longitude', 'effort',
    'bag_region', 'bag_anglers', 'has_stated_target', 'reported_catch', 'apportioned_catch', 'catch', 'cpue', 'harvest',
    'released', 'is_positive', 'period'
] %}
{% set columns = "columns('(?s)^(" ~ shared | join('|') ~ "|factor_.*|covariate_.*)$')" %}

{{ stacked_trips(analyses_in_marts(), columns, 'dropped_at is null') }}
