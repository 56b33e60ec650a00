select
    analysis,
    source as source_name,
    measure,
    has_subset,
    has_targeting,
    includes_target,
    has_subset or keeps_some_clusters as is_subset_in_the_fit,
    keeps_unknown_amounts,
    bag_limit,
    group_share_below,
    map_square_degrees,
    first_map_year,
    last_map_year,
    first_landings_year,
    last_landings_year,
    is_nominal_pooled
from {{ source('raw', 'analyses') }}
