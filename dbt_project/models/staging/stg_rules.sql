select
    analysis,
    step,
    rule,
    kind
from {{ source('raw', 'rules') }}
