-- `cpue run` asks the same before each fit, since a change to `subset` or `targeting` does not start dbt.
{{ config(tags=['fixed']) }}

select
    analysis,
    species,
    unknown_at
from {{ ref('int_predictor_catch') }}
where unknown_at is not null
union all
select
    analysis,
    species,
    unknown_at
from {{ ref('int_composition_catch') }}
where unknown_at is not null
