with rules as (
    select * from {{ ref('stg_rules') }}
),

-- Every trip of an analysis carries the same cut-offs.
cutoffs as (
    select distinct columns('^analysis$|^(lower|upper)_cutoff_')
    from {{ ref('int_screened_trips') }}
)

select
    rules.analysis,
    rules.step,
    rules.rule,
    rules.kind,
    rules.percentile_of,
    {{ cutoff_of_step('lower', 'rules.step') }} as lower_cutoff,
    {{ cutoff_of_step('upper', 'rules.step') }} as upper_cutoff
from rules
inner join cutoffs on rules.analysis = cutoffs.analysis  -- noqa: ST11
