{{ config(materialized='view', tags=['fixed']) }}

select
    analysis,
    trip_number,
    species
from {{ ref('int_predictor_catch') }}
