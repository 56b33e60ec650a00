select
    analysis,
    source as source_name,
    measure,
    has_subset,
    keeps_unknown_amounts,
    bag_limit,
    group_share_below,
    map_square_degrees
from {{ source('raw', 'analyses') }}
