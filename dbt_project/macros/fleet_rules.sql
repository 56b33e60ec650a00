{#
The rules that compare a trip or its vessel with the others that have come as far.
Each takes the trips of the step before, and may set dropped_at and the cut-offs that it used.
#}

{% macro fleet_rule(rule, trips) -%}
    {%- if rule.kind == 'outliers' -%} {{ outliers(rule, trips) }}
    {%- elif rule.kind == 'top_vessels' -%} {{ top_vessels(rule, trips) }}
    {%- else -%} {{ core_fleet(rule, trips) }}
    {%- endif -%}
{%- endmacro %}

{% macro reaches(rule) -%}
    (dropped_at is null or dropped_at > {{ rule.step }})
{%- endmacro %}

{% macro drop_unless(rule, condition) -%}
    replace (case when {{ condition }} then dropped_at else least(dropped_at, {{ rule.step }}) end as dropped_at)
{%- endmacro %}

{# A value equal to a cut-off is kept. Percentiles interpolate, as R's quantile does by default.
   A percentile among positive values says nothing of zeros, so it keeps them. #}
{% macro outliers(rule, trips) -%}
    {%- set value = rule.of or 'value_' ~ rule.step -%}
    {%- set lower, upper = 'lower_cutoff_' ~ rule.step, 'upper_cutoff_' ~ rule.step -%}
    {%- set spares_zeros = rule.among == 'positive' and rule.lower_percentile -%}
    {%- set is_inside -%}
        ({{ value }} >= coalesce({{ lower }}, '-inf') {{ 'or ' ~ value ~ ' = 0' if spares_zeros }})
        and {{ value }} <= coalesce({{ upper }}, 'inf')
    {%- endset -%}
    select * {{ drop_unless(rule, is_inside) }}
    from (
        select
            *,
            {{ cutoff(rule, trips, value, rule.min, rule.lower_percentile) }} as {{ lower }},
            {{ cutoff(rule, trips, value, rule.max, rule.upper_percentile) }} as {{ upper }}
        from {{ trips }}
    )
{%- endmacro %}

{% macro cutoff(rule, trips, value, limit, percentile) -%}
    {%- if percentile -%}
        (
            select {{ percentile_of(value, percentile) }} from {{ trips }}
            where {{ reaches(rule) }} {{ 'and ' ~ value ~ ' > 0' if rule.among == 'positive' }}
        )
    {%- else -%}
        cast({{ literal(limit) }} as double)
    {%- endif -%}
{%- endmacro %}

{# Between two equal values the percentile is that value exactly: rounding error must not drop tied trips. #}
{% macro percentile_of(value, percentile) -%}
    {%- set interpolated = 'quantile_cont(' ~ value ~ ', ' ~ percentile / 100 ~ ')' -%}
    {%- set observed = 'quantile_disc(' ~ value ~ ', ' ~ percentile / 100 ~ ')' -%}
    case when abs({{ interpolated }} - {{ observed }}) <= 1e-12 * abs({{ observed }})
        then {{ observed }} else {{ interpolated }} end
{%- endmacro %}

{# A vessel's CPUE is the mean of its trips' CPUE, over all years. #}
{% macro top_vessels(rule, trips) -%}
    with vessels as (
        select vessel_id as _vessel, favg(ranking_catch / effort) as _cpue
        from {{ trips }}
        where {{ reaches(rule) }} and effort > 0 and vessel_id is not null
        group by vessel_id
    ),

    threshold as (
        select {{ percentile_of('_cpue', rule.percentile) }} as lower_cutoff_{{ rule.step }} from vessels
    )

    select * exclude (_vessel, _cpue) {{ drop_unless(rule, '_cpue > lower_cutoff_' ~ rule.step) }}
    from {{ trips }}
    left join vessels on vessel_id = _vessel
    cross join threshold
{%- endmacro %}

{% macro core_fleet(rule, trips) -%}
    with busy_years as (
        select vessel_id, year
        from {{ trips }}
        where {{ reaches(rule) }}
        group by vessel_id, year
        having count(*) >= {{ rule.min_trips }}
    ),

    core as (
        select vessel_id as _vessel from busy_years group by vessel_id having count(*) >= {{ rule.min_years }}
    )

    select * exclude (_vessel) {{ drop_unless(rule, '_vessel is not null') }}
    from {{ trips }}
    left join core on vessel_id = _vessel
{%- endmacro %}
