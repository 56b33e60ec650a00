{# The rows of the sources being summarised, each as one long table. The first branch gives the columns their types. #}

{% macro sources_being_summarised() %}
    {% do after_workspace_models('trips') %}{% do after_workspace_models('catches') %}
    {% set sources = [] %}
    {% set query %}
        select name, key, to_json(efforts)::varchar, amount, len(json_keys(profile, '$.species_columns')) > 0
        from raw.sources where summary = 'building'
    {% endset %}
    {% for name, key, efforts, amount, is_wide in (run_query(query).rows if execute else []) %}
        {% set trips, catch = 'staging.trips_in_' ~ key, 'staging.catch_in_' ~ key %}
        {% do sources.append({
            'name': literal(name), 'trips': trips, 'catch': catch, 'efforts': fromjson(efforts), 'amount': amount,
            'is_wide': is_wide,
            'trip_columns': dict(columns_of(trips) | map('list')), 'catch_columns': dict(columns_of(catch) | map('list')),
            'dated_catch': '(select records.*, _year from ' ~ catch ~ ' as records inner join (select trip_id, '
                ~ 'cast(min(year) as integer) as _year from ' ~ trips ~ ' group by trip_id) using (trip_id))'
        }) %}
    {% endfor %}
    {{ return(sources) }}
{% endmacro %}

{# A row for each trip. `catch` is its total of all species, in the column that most looks like an amount. #}
{% macro source_trips(sources) -%}
    select
        cast(null as varchar) as source, cast(null as integer) as year, cast(null as varchar) as vessel_id,
        cast(null as double) as latitude, cast(null as double) as longitude, cast(null as double) as catch,
        cast(null as struct(column_name varchar, effort double)[]) as efforts
    where false
    {%- for source in sources %}
    union all
    select
        {{ source.name }},
        min(year),
        {{ 'min(vessel_id)' if 'vessel_id' in source.trip_columns else 'null' }},
        {%- for name in ('latitude', 'longitude') %}
        {{ 'min(try_cast(' ~ name ~ ' as double))' if name in source.trip_columns else 'null' }},
        {%- endfor %}
        coalesce(min(_caught), 0),
        [{% for name in source.efforts %}({{ literal(name) }}, min({{ quoted(name) }})::double){{ ', ' if not loop.last }}{% endfor %}]
    from {{ source.trips }}
    left join (
        select trip_id, sum({{ finite(quoted(source.amount)) if source.amount else 1 }}) as _caught
        from {{ source.catch }} group by trip_id
    ) using (trip_id)
    group by trip_id
    {%- endfor %}
{%- endmacro %}

{# A row for each value of each column of these tables, 'trips' and 'catch'. Wide catch is stored without its zeros. #}
{% macro source_values(sources, tables) -%}
    select
        cast(null as varchar) as source, cast(null as varchar) as table_name, cast(null as varchar) as column_name,
        cast(null as integer) as year, cast(null as varchar) as species, cast(null as varchar) as text,
        cast(null as double) as number, cast(null as varchar) as trip_id, cast(null as boolean) as has_zeros
    where false
    {%- for source in sources %}{% for table in tables %}
    {%- for name, type in (source.trip_columns if table == 'trips' else source.catch_columns).items()
        if not name.startswith('_') and not name.endswith(' (utc offset)') and name not in ('trip_id', 'year', 'species') %}
    union all
    select
        {{ source.name }}, '{{ table }}', {{ literal(name) }}, {{ 'year, null' if table == 'trips' else '_year, species' }},
        cast({{ quoted(name) }} as varchar), {{ finite(quoted(name) ~ '::double') if type in ('BIGINT', 'DOUBLE') else 'null' }},
        trip_id, {{ not (source.is_wide and table == 'catch') }}
    from {{ source.trips if table == 'trips' else source.dated_catch }}
    {{ 'where amount is distinct from 0' if source.is_wide and table == 'catch' }}
    {%- endfor %}{% endfor %}{% endfor %}
{%- endmacro %}
