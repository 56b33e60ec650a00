{{ config(meta={
    'problem': 'A catch record has no trip',
    'remedy': 'Add the trip or remove the record. Ids are text, so 00123 and 123 differ: see if a file lost its zeros.'
}) }}

select
    catch_records._source as source_name,
    catch_records._file as file_name,
    catch_records._row as file_row,
    catch_records.trip_id,
    catch_records.species
from {{ ref('stg_catch') }} as catch_records
anti join {{ ref('stg_trips') }} as trips
    on catch_records._source = trips._source and catch_records.trip_id = trips.trip_id
