{# The tests of each source. flows/warehouse/package.py writes a test that calls each. #}

{# Rows that share their trip, and their area and gear where the source has row_per, with another row. #}
{% macro trips_are_unique(trips, source_key) -%}
    {{ config(meta={
        'problem': 'A trip appears more than once',
        'remedy': 'Remove the repeats, or set repeated_ids: drop or separate under trips in sources.yml. If it takes '
            ~ 'several columns to identify a trip, list them under key. If a trip has a row for each area or gear, and '
            ~ 'the catch of those rows may be added up, say so with row_per.'
    }) }}
    {%- set query = "select unnest(row_per) from raw.sources where key = '" ~ source_key ~ "'" -%}
    {%- set key = ['trip_id'] + (run_query(query).columns[0].values() | list if execute else []) %}
    select _file as file_name, _row as file_row, trip_id
    from {{ trips }} as trip_rows
    semi join (
        select {% for name in key %}{{ quoted(name) }} as _key_{{ loop.index }}{{ ', ' if not loop.last }}{% endfor %}
        from {{ trips }}
        group by all
        having count(*) > 1
    ) on {% for name in key %}{{ ' and ' if not loop.first }}trip_rows.{{ quoted(name) }} is not distinct from _key_{{ loop.index }}{% endfor %}
{%- endmacro %}

{% macro catch_has_a_trip(trips, catch) -%}
    {{ config(meta={
        'problem': 'A catch record has no trip',
        'remedy': 'Add the trip or remove the record. Ids are text, so 00123 and 123 differ: see if a file lost its zeros.'
    }) }}
    select _file as file_name, _row as file_row, trip_id, species
    from {{ catch }} as records
    anti join (select trip_id as _trip_id from {{ trips }}) on records.trip_id = _trip_id
{%- endmacro %}
