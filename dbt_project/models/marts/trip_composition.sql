{{ config(materialized='view', tags=['fixed']) }}

select
    analysis,
    trip_number,
    species,
    amount
from {{ ref('int_composition_catch') }}
