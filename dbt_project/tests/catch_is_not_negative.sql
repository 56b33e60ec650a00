{{ config(meta={
    'problem': 'A catch amount is negative',
    'remedy': 'Correct it. If it is a code for a missing value, list it under `missing` in sources.yml.'
}) }}

select
    analyses.analysis,
    catch_records.file_name,
    catch_records.file_row,
    catch_records.trip_id,
    catch_records.species,
    catch_records.negative
from {{ ref('int_catch') }} as catch_records
inner join {{ ref('stg_analyses') }} as analyses on catch_records.measure = analyses.measure
inner join {{ source('raw', 'plans') }} as plans on analyses.analysis = plans.analysis
where catch_records.negative is not null and plans.status = 'building'
