with records as (
    select * from {{ ref('int_apportion_records') }}
),

by_area as (
    select
        analysis,
        area,
        coalesce(sum(amount) filter (where is_in_group), 0) as group_catch,
        coalesce(sum(amount) filter (where not is_unclassified), 0) as identified_catch,
        coalesce(sum(amount) filter (where is_unclassified), 0) as unclassified_catch
    from records
    group by analysis, area
),

with_overall as (
    select
        *,
        area is null or identified_catch = 0 as is_overall_share,
        sum(group_catch) over analysis_areas / nullif(sum(identified_catch) over analysis_areas, 0) as overall_share
    from by_area
    window analysis_areas as (partition by analysis)
)

select
    analysis,
    area,
    group_catch,
    identified_catch,
    unclassified_catch,
    is_overall_share,
    if(is_overall_share, overall_share, group_catch / identified_catch) as group_share
from with_overall
