{# A source's trips or catch. Text compares whatever its letter case. Ids and species are matched exactly. #}
{% macro staged(relation) -%}
    {%- set names = vessel_names_of(relation) -%}
    {%- if names %}
    with {{ merged_vessels(relation, names) }}
    {% endif -%}
    select
        {%- for name, type in columns_of(relation) %}
        {{ quoted(name) }}
        {{- ' collate nocase as ' ~ quoted(name) if type == 'VARCHAR' and name not in ('_file', 'trip_id', 'species') }}
        {{- ',' if not loop.last }}
        {%- else %} *
        {%- endfor %}
    from {{ 'merged' if names else relation }}
{%- endmacro %}

{# The trips, with one vessel_id for each vessel: the name that `same` gives it, or else its commonest spelling. #}
{% macro merged_vessels(relation, names) -%}
    listed (spelling, vessel) as (
        values (cast(null as varchar), cast(null as varchar))
        {%- for vessel, spellings in names.same.items() %}{% for spelling in [vessel] + spellings %},
            ({{ literal(spelling.split() | join(' ')) }}, {{ literal(vessel) }})
        {%- endfor %}{% endfor %}
    ),

    named as (
        select {{ compared_name('spelling', names.ignore) }} as compared, min(vessel) as vessel
        from listed
        group by compared
    ),

    written as (
        select vessel_id as spelling, {{ compared_name('vessel_id', names.ignore) }} as compared, count(*) as trips
        from {{ relation }}
        group by vessel_id
    ),

    vessels as (
        select
            written.spelling,
            coalesce(
                named.vessel,
                first_value(written.spelling) over (
                    partition by written.compared order by written.trips desc, written.spelling
                )
            ) as vessel
        from written
        left join named on written.compared = named.compared
    ),

    merged as (
        select trips.* replace (vessels.vessel as vessel_id)
        from {{ relation }} as trips
        left join vessels on trips.vessel_id = vessels.spelling
    )
{%- endmacro %}

{# Letter case never tells vessels apart. A name that is all punctuation is compared as it stands. #}
{% macro compared_name(column, ignored) -%}
    {%- set folded = "replace(lower(upper(nfc_normalize(" ~ column ~ "))), 'ß', 'ss')" -%}
    {%- if 'punctuation' in ignored -%}
        coalesce(nullif(regexp_replace(
            regexp_replace({{ folded }}, '[^\pL\pN]', '', 'g'), '(^|\D)0+(\d)', '\1\2', 'g'
        ), ''), {{ folded }})
    {%- else -%}
        {{ folded }}
    {%- endif -%}
{%- endmacro %}

{# The `vessel_names` of the source whose trips these are, if it has any. #}
{% macro vessel_names_of(relation) %}
    {% set query %}
        select vessel_names::varchar from raw.sources
        where (profile ->> '$.trips.relation') = {{ literal(relation) }} and vessel_names is not null
    {% endset %}
    {% set rows = run_query(query).rows if execute else [] %}
    {{ return(fromjson(rows[0][0]) if rows else none) }}
{% endmacro %}

{% macro columns_of(relation) %}
    {% set query %}
        select column_name, data_type from duckdb_columns()
        where database_name = current_database() and schema_name || '.' || table_name = {{ literal(relation) }}
        order by column_index
    {% endset %}
    {{ return(run_query(query).rows if execute else []) }}
{% endmacro %}
