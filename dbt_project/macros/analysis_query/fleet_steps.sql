{# The rules that compare a trip or its vessel with the others that have come as far. #}

{% macro cutoff_sides(rule) -%}
    {%- set sides = [] -%}
    {%- if rule.kind == 'top_vessels' or rule.get('min') is number or rule.get('lower_percentile') -%}
        {%- do sides.append('lower') -%}
    {%- endif -%}
    {%- if rule.get('max') is number or rule.get('upper_percentile') -%}
        {%- do sides.append('upper') -%}
    {%- endif -%}
    {{ return(sides) }}
{%- endmacro %}

{# A percentile among positive values says nothing of zeros, so it keeps them. #}
{% macro outliers_step(analysis, rule, before) -%}
{%- set value = '_' ~ rule.of if rule.of else number_in(analysis, rule.column) -%}
{%- set sides = cutoff_sides(rule) -%}
{%- set spares_unknown = analysis.keeps_unknown_amounts and rule.of in ('catch', 'cpue') -%}
{{ ' ' }}A value on a cut-off is kept.
{{ step_name(rule) }} as (
    select
        *,
        {%- for side, limit in (('lower', rule.get('min')), ('upper', rule.get('max'))) if side in sides %}
        {%- if limit is number %}
        cast({{ literal(limit) }} as double) as _{{ side }}_{{ rule.step }},
        {%- endif %}
        {%- endfor %}
        {{ kept_before(rule) }} and {{ '(_catch is null or ' if spares_unknown }}
        {%- if 'lower' in sides %}
        {%- set is_above = value ~ ' >= _lower_' ~ rule.step %}
        {{- '(' ~ is_above ~ ' or ' ~ value ~ ' = 0)' if rule.among == 'positive' and rule.lower_percentile else is_above }}
        {%- endif %}
        {{- ' and ' if sides | length > 1 }}
        {{- value ~ ' <= _upper_' ~ rule.step if 'upper' in sides }}
        {{- ')' if spares_unknown }} as {{ kept_after(rule) }}
    from {{ before }}
    {%- for side in sides if rule.get(side ~ '_percentile') %}
    cross join (
        {{ percentile(value, rule[side ~ '_percentile'], '_' ~ side ~ '_' ~ rule.step, '-inf' if side == 'lower' else 'inf') }}
        from {{ before }}
        where {{ kept_before(rule) }}{{ ' and ' ~ value ~ ' > 0' if rule.among == 'positive' }}
    )
    {%- endfor %}
)
{%- endmacro %}

{% macro percentile(value, percent, name, otherwise=none) -%}
        {%- set share = literal(percent) ~ ' / 100' -%}
        -- Percentile {{ literal(percent) }}, as R's quantile gives it. Between equal values it is that value, without rounding error.
        select {{ 'coalesce(' if otherwise }}if(
            abs(quantile_cont({{ value }}, {{ share }}) - quantile_disc({{ value }}, {{ share }}))
                <= 1e-12 * abs(quantile_disc({{ value }}, {{ share }})),
            quantile_disc({{ value }}, {{ share }}),
            quantile_cont({{ value }}, {{ share }})
        ){{ ", cast('" ~ otherwise ~ "' as double))" if otherwise }} as {{ name }}
{%- endmacro %}

{% macro top_vessels_step(rule, before) -%}
{{ ' ' }}A vessel's CPUE is the mean over its trips, in all years. favg is avg with less rounding error.
vessel_cpue as (
    select vessel_id, favg(_ranking_catch / _effort) as _cpue
    from {{ before }}
    where {{ kept_before(rule) }} and _effort > 0 and vessel_id is not null
    group by vessel_id
),

{{ step_name(rule) }} as (
    select {{ before }}.*, _lower_{{ rule.step }}, {{ kept_before(rule) }} and vessel_cpue._cpue > _lower_{{ rule.step }} as {{ kept_after(rule) }}
    from {{ before }}
    left join vessel_cpue on {{ before }}.vessel_id = vessel_cpue.vessel_id
    cross join (
        {{ percentile('_cpue', rule.percentile, '_lower_' ~ rule.step) }}
        from vessel_cpue
    )
)
{%- endmacro %}

{% macro core_fleet_step(analysis, rule, before) %}
{{ step_name(rule) }} as (
    select *, {{ kept_before(rule) }} and vessel_id in (
        select vessel_id
        from (
            select vessel_id from {{ before }} where {{ kept_before(rule) }}
            group by vessel_id, {{ year_of(analysis) }} having count(*) >= {{ rule.min_trips }}
        )
        group by vessel_id having count(*) >= {{ rule.min_years }}
    ) as {{ kept_after(rule) }}
    from {{ before }}
)
{%- endmacro %}
