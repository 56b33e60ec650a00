select
    analysis,
    step,
    rule,
    kind,
    percentile_of
from {{ source('raw', 'rules') }}
