{# From the catch records to `with_catch`: every trip, with its catch and CPUE. #}
{% macro catch_steps(analysis, trips, stored_catch) -%}
{%- set measure, species = analysis.measure, analysis.species -%}
{%- set catch = 'catch_records' if measure.trip_columns else stored_catch -%}
{%- if measure.trip_columns -%}
-- The catch records, with the columns of their trips that the amount is worked out from.
catch_records as (
    {{ with_trip_columns(measure, trips, stored_catch) }}
),

{% endif -%}
-- Each trip's catch of the species, summed over its records.
caught as (
    select
        trip_id,
        {%- for name in ('harvest', 'released') if measure[name] %}
        sum({{ sum_of(measure[name]) }}) as _{{ name }},
        {%- endfor %}
        {{ known_total(amount_of(measure)) if analysis.keeps_unknown_amounts else 'sum(' ~ amount_of(measure) ~ ')' }} as _reported
    from {{ catch_table(analysis, catch) }}
    where species in {{ literals(species.target) }}
    group by trip_id
),
{%- if species.vessel_ranking %}

-- Its catch of the species that rank the vessels.
ranking as (
    select trip_id, sum({{ amount_of(measure) }}) as _reported
    from {{ catch_table(analysis, catch) }}
    where species in {{ literals(species.vessel_ranking) }}
    group by trip_id
),
{%- endif %}
{%- if analysis.apportion_area %}

{{ apportioning_steps(analysis, catch) }}
{%- endif %}

-- A trip without a record caught nothing.
{%- if analysis.keeps_unknown_amounts %} One whose record has no amount is positive, with an unknown catch.{% endif %}
with_catch as (
    select
        trips.*,
        {%- for name in ('harvest', 'released') if measure[name] %}
        coalesce(caught._{{ name }}, 0) as _{{ name }},
        {%- endfor %}
        {%- if species.vessel_ranking %}
        coalesce(ranking._reported, 0) as _ranking_catch,
        {%- endif %}
        {%- if analysis.keeps_unknown_amounts %}
        if(caught.trip_id is null, 0, caught._reported) as _reported_catch,
        {%- else %}
        coalesce(caught._reported, 0) as _reported_catch,
        {%- endif %}
        {%- if analysis.apportion_area %}
        area_shares._apportioned_share,
        area_shares._is_overall_share,
        -- The group's share of the unclassified landings, times the observers' share of these species within the group.
        coalesce(
            area_shares._apportioned_share * (landings._unclassified * {{ literal(analysis.target_share) }}
            {{- ' - landings._own_unclassified' if own_unclassified(analysis) }}), 0
        ) as _apportioned_catch,
        {%- else %}
        cast(0 as double) as _apportioned_catch,
        {%- endif %}
        _reported_catch + _apportioned_catch as _catch,
        {{ 'coalesce(_catch > 0, true)' if analysis.keeps_unknown_amounts else '_catch > 0' }} as _is_positive,
        {{ finite('_stated_effort') }} as _effort,
        if(_effort > 0, _catch / _effort, null) as _cpue
    from trips
    {%- if analysis.is_effort_additive %}
    inner join summed_effort on trips.trip_id = summed_effort.trip_id
    {%- endif %}
    left join caught on trips.trip_id = caught.trip_id
    {%- if species.vessel_ranking %}
    left join ranking on trips.trip_id = ranking.trip_id
    {%- endif %}
    {%- if analysis.apportion_area %}
    left join landings on trips.trip_id = landings.trip_id
    left join area_shares on trips._apportion_area is not distinct from area_shares._apportion_area
    {%- endif %}
)
{%- endmacro %}

{% macro apportioning_steps(analysis, catch) -%}
{%- set species, amount = analysis.species, amount_of(analysis.measure) -%}
{%- set identified = (species.identified + species.apportioned) | unique | list -%}
-- Apportioning. Each trip's landings: unclassified, of the group that takes a share of those, and of all identified.
landings as (
    select
        trip_id,
        sum(if(species in {{ literals(species.unclassified) }}, {{ amount }}, 0)) as _unclassified,
        {%- if own_unclassified(analysis) %}
        sum(if(species in {{ literals(own_unclassified(analysis)) }}, {{ amount }}, 0)) as _own_unclassified,
        {%- endif %}
        sum(if(species in {{ literals(species.apportioned) }}, {{ amount }}, 0)) as _of_group,
        sum(if(species in {{ literals(identified) }}, {{ amount }}, 0)) as _identified
    from {{ catch_table(analysis, catch) }}
    group by trip_id
),

-- The group's share of identified landings by area, in these years, before any other rule.
-- Where the area is unknown or has none, the overall share stands in.
area_shares as (
    select
        _apportion_area,
        _apportion_area is null or coalesce(sum(_identified), 0) = 0 as _is_overall_share,
        if(
            _is_overall_share,
            coalesce(sum(sum(_of_group)) over (), 0) / nullif(sum(sum(_identified)) over (), 0),
            coalesce(sum(_of_group), 0) / sum(_identified)
        ) as _apportioned_share
    from trips
    {%- if analysis.landings_years %}
    left join landings on trips.trip_id = landings.trip_id and {{ in_years(analysis, analysis.rules[0]) }}
    {%- else %}
    inner join landings on trips.trip_id = landings.trip_id
    where {{ in_years(analysis, analysis.rules[0]) }}
    {%- endif %}
    group by _apportion_area
),
{%- endmacro %}

{# An index of the unclassified landings themselves loses what is apportioned. #}
{% macro own_unclassified(analysis) -%}
    {{ return(analysis.species.unclassified | select('in', analysis.species.target) | list) }}
{%- endmacro %}

{% macro amount_of(measure) -%}
    cast({{ expression(measure.catch) }} as double)
{%- endmacro %}

{% macro catch_table(analysis, relation) -%}
    {%- if analysis.measure.uses_species -%}
        (select * replace (species collate nocase as species) from {{ relation }})
    {%- else -%}
        {{ relation }}
    {%- endif -%}
{%- endmacro %}

{# Of a trip with several rows: its total if the column is additive, and otherwise the value on which the rows agree. #}
{% macro with_trip_columns(measure, trips, catch) -%}
    select * from {{ catch }}
    left join (
        select
            trip_id
            {%- for column in measure.trip_columns %},
            {%- set name = quoted(column.name) %}
            case when count({{ name }}) = count(*)
            {%- if column.is_additive %} then sum({{ name }})
            {%- else %} and min({{ name }}) = max({{ name }}) then min({{ name }})
            {%- endif %} end as {{ name }}
            {%- endfor %}
        from {{ trips }}
        group by trip_id
    ) using (trip_id)
{%- endmacro %}
