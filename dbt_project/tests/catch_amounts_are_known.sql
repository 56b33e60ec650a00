{{ config(meta={
    'problem': 'A catch amount that the analysis needs is empty',
    'remedy': 'Fill it in, or filter those trips out. If a blank means none, set blank_is_zero: true in sources.yml. '
        ~ 'If it means that the species was caught but not measured, set unknown_amounts: positive in the analysis.'
}) }}

with analyses as (
    select * from {{ ref('stg_analyses') }}
),

roles as (
    select * from {{ ref('stg_species_roles') }}
    where role not in ('candidate', 'excluded')  -- see predictor_amounts_are_known
),

blanks as (
    select
        analyses.analysis,
        catch_records.file_name,
        catch_records.file_row,
        catch_records.trip_id,
        catch_records.species,
        catch_records.amount,
        analyses.keeps_unknown_amounts,
        analyses.group_share_below is not null as is_every_species_used
    from {{ ref('int_catch') }} as catch_records
    inner join analyses on catch_records.measure = analyses.measure
    where catch_records.amount is null or catch_records.has_blank_part
)

select
    blanks.analysis,
    blanks.file_name,
    blanks.file_row,
    blanks.trip_id,
    blanks.species
from blanks
inner join {{ ref('int_screened_trips') }} as trips
    on blanks.analysis = trips.analysis and blanks.trip_id = trips.trip_id
left join {{ ref('stg_rules') }} as rules
    on trips.analysis = rules.analysis and trips.dropped_at = rules.step
left join roles
    on blanks.analysis = roles.analysis and blanks.species = roles.species
where
    -- Harvest and releases are needed only for the target.
    (blanks.amount is null or roles.role = 'target')
    and (
        -- Apportioning uses every trip in the years.
        (roles.role in ('unclassified', 'identified') and rules.kind is distinct from 'years')
        -- Otherwise a trip matters unless a rule that ignores catch drops it.
        or (
            (rules.kind is null or rules.kind in ('outliers', 'top_vessels', 'stated_target'))
            and (roles.role is not null or blanks.is_every_species_used)
            and not (blanks.keeps_unknown_amounts and roles.role is not distinct from 'target')
        )
    )
group by all
