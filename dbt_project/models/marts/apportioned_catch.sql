select
    analysis,
    trip_id,
    year,
    species,
    reported_catch,
    apportioned_catch,
    is_overall_share,
    reported_catch + apportioned_catch as catch
from {{ ref('int_apportioned_catch') }}
