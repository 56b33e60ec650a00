select
    analysis,
    step,
    start_date,
    end_date,
    is_yearly,
    area,
    species
from {{ source('raw', 'closures') }}
