-- A model of your own is an ordinary dbt model. This one gives the SIMULATED charterboat reports their effort.
select
    *,
    anglers * hours as angler_hours
from {{ source('charterboat', 'reports') }}
