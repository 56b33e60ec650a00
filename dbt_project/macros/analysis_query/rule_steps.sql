{# One step for each rule. It adds _kept_STEP, which is true for the trips that have passed every rule so far. #}
{% macro rule_step(analysis, rule, closed_days) -%}
{%- set before = step_name(analysis.rules[rule.step - 2]) if rule.step > 1 else 'with_catch' -%}
-- Step {{ rule.step }}: {{ in_comment(rule.name) }}.
{%- if rule.kind == 'outliers' %}{{ outliers_step(analysis, rule, before) }}
{%- elif rule.kind == 'top_vessels' %}{{ top_vessels_step(rule, before) }}
{%- elif rule.kind == 'core_fleet' %}{{ core_fleet_step(analysis, rule, before) }}
{%- else %}
{%- if rule.step == 1 %} Each step marks the trips that are still kept. A trip that a rule cannot judge is not.{% endif %}
{%- if rule.kind == 'closed_seasons' %} An unknown area counts as closed while any area is.{% endif %}
{{ step_name(rule) }} as (
    select *, {{ kept_before(rule) ~ ' and ' if rule.step > 1 }}{{ condition_of(analysis, rule, closed_days) }} as {{ kept_after(rule) }}
    from {{ before }}{{ ' as trip' if rule.kind == 'closed_seasons' }}
)
{%- endif %}
{%- endmacro %}

{% macro step_name(rule) -%}
    {%- set words = modules.re.findall('[a-z0-9]+', rule.name | lower) | join('_') -%}
    step_{{ rule.step }}{{ '_' ~ words[:40].rstrip('_') if words }}
{%- endmacro %}

{% macro kept_before(rule) %}_kept_{{ rule.step - 1 }}{% endmacro %}

{% macro kept_after(rule) %}_kept_{{ rule.step }}{% endmacro %}

{% macro condition_of(analysis, rule, closed_days) -%}
    {%- if rule.kind == 'years' -%}
        {{ in_years(analysis, rule) }}
    {%- elif rule.kind == 'period' -%}
        _period is not null
    {%- elif rule.keep -%}
        {{ on_every_row(analysis, expression(rule.keep)) }}
    {%- elif rule.kind == 'one_per_trip' -%}
        {{ has_one_of_each(analysis, rule) }}
    {%- elif rule.kind == 'late_reports' -%}
        {{ on_every_row(analysis, '(cast(' ~ quoted(rule.column) ~ ' as date) - _day <= ' ~ rule.days ~ ')') }}
    {%- elif rule.kind == 'closed_seasons' -%}
        {{ on_every_row(analysis, is_open_season(analysis, rule, closed_days)) }}
    {%- elif rule.kind == 'stated_target' -%}
        {%- set is_stated = on_every_row(analysis, '(' ~ states_species(rule.column, rule.species) ~ ')') -%}
        {{ '(_is_positive or ' ~ is_stated ~ ')' if rule.or_caught else is_stated }}
    {%- elif rule.kind == 'effort' -%}
        _effort > 0
    {%- elif rule.kind == 'factor' -%}
        {{ factor_column(rule.factor) }} is not null
    {%- elif rule.kind == 'covariate' -%}
        {{ number_in(analysis, rule.covariate) }} is not null
    {%- endif -%}
{%- endmacro %}

{% macro on_every_row(analysis, condition) -%}
    {%- if analysis.has_several_rows -%}
        trip_id not in (
        select trip_id from trip_rows as trip where {{ condition }} is not true  -- on any of its rows
    )
    {%- else -%}
        {{ condition }}
    {%- endif -%}
{%- endmacro %}

{% macro in_years(analysis, rule) -%}
    {{ year_of(analysis) }} {{ 'between ' ~ rule.first ~ ' and ' ~ rule.last if rule.first is number else 'is not null' }}
{%- endmacro %}

{# A trip that lies outside every level has not several of them. The factor's own rule drops it. #}
{% macro has_one_of_each(analysis, rule) -%}
    {%- for name in rule.columns %}{{ ' and ' if not loop.first }}{{ quoted(name) }} is not null{% else %}true{% endfor %}
    {%- for name in rule.factors if analysis.has_several_rows %} and (
        {{ factor_column(name) }} is not null
        or trip_id not in (select trip_id from trip_rows where {{ factor_column(name) }} is not null)  -- in no level at all
    )
    {%- endfor %}
{%- endmacro %}

{% macro is_open_season(analysis, rule, closed_days) -%}
    (_day is not null and not exists (
        select 1 from {{ closed_days }} as closure
        where closure.analysis = {{ literal(analysis.name) }} and closure.step = {{ rule.step }} and closure.closed_day = trip._day
        {%- if rule.area %}
            and coalesce(closure.area = lower({{ as_label(analysis, rule.area, 'trip.') }}), true)
        {%- endif %}
    ))
{%- endmacro %}

{% macro states_species(column, species) -%}
    upper(cast({{ quoted(column) }} as varchar)) in {{ literals(species) }}
{%- endmacro %}
