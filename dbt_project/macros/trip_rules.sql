{# The rules that look at one trip alone. Each gives a condition over that trip's rows. #}

{% macro passes_rule(analysis, rule) -%}
    {%- if rule.kind == 'years' -%}
        {{ in_years(analysis, rule) }}
    {%- elif rule.kind == 'keep' -%}
        {{ on_every_row(analysis, expression(rule.keep)) }}
    {%- elif rule.kind == 'one_per_trip' -%}
        {{ has_one_of_each(analysis, rule) }}
    {%- elif rule.kind == 'late_reports' -%}
        {{ on_every_row(analysis, day_of(rule.column) ~ ' - ' ~ day_of('date') ~ ' <= ' ~ rule.days) }}
    {%- elif rule.kind == 'closed_seasons' -%}
        {{ on_every_row(analysis, is_open_season(analysis, rule)) }}
    {%- elif rule.kind == 'stated_target' -%}
        {{ on_every_row(analysis, states_species(rule.column, rule.species)) }}
    {%- endif -%}
{%- endmacro %}

{% macro day_of(column) -%}
    cast({{ quoted(column) }} as date)
{%- endmacro %}

{% macro in_years(analysis, rule) -%}
    {{ agreed(analysis, '"year"') }}
    {% if rule.first is number %} between {{ rule.first }} and {{ rule.last }} {% else %} is not null {% endif %}
{%- endmacro %}

{# A trip that lies outside every level has not several of them. The factor's own rule drops it. #}
{% macro has_one_of_each(analysis, rule) -%}
    true
    {%- for name in rule.columns %}
    and {{ agreed(analysis, quoted(name)) }} is not null
    {%- endfor %}
    {%- for factor in analysis.factors if factor.name in rule.factors and analysis.has_several_rows %}
    and (count({{ factor_level(factor) }}) = 0 or {{ agreed(analysis, factor_level(factor)) }} is not null)
    {%- endfor %}
{%- endmacro %}

{# A trip whose date is unknown, or whose area is unknown while some area is closed, cannot be shown to be open. #}
{% macro is_open_season(analysis, rule) -%}
    "date" is not null and not exists (
        select 1 from closures as _closure
        where _closure._analysis = {{ literal(analysis.name) }} and _closure._step = {{ rule.step }}
            and _closure._day = {{ day_of('date') }}
            {%- if rule.area %}
            and coalesce(_closure._area = lower({{ as_label(rule.area) }}), true)
            {%- endif %}
    )
{%- endmacro %}

{% macro states_species(column, species) -%}
    upper(cast({{ quoted(column) }} as varchar)) in {{ literals(species) }}
{%- endmacro %}

{# The condition of any rule that needs no other trip, over the columns of int_trip_values. #}
{% macro trip_passes(rule) -%}
    {%- if rule.kind == 'effort' -%} effort > 0
    {%- elif rule.kind == 'factor' -%} {{ quoted('factor_' ~ rule.factor) }} is not null
    {%- elif rule.kind == 'covariate' -%} {{ quoted('covariate_' ~ rule.covariate) }} is not null
    {%- elif rule.or_caught -%} passes_{{ rule.step }} or catch > 0
    {%- else -%} passes_{{ rule.step }}
    {%- endif -%}
{%- endmacro %}
