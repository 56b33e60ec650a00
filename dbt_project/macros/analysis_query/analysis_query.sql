{#
One analysis as one query, which `cpue explain` prints. People read what these macros write, so its layout matters:
each writes whole lines, indented as they will stand.
#}
{% macro analysis_query(analysis, trips, catch, closed_days) -%}
{%- if not analysis -%}
select 'This is known once dbt has built the models of its source.' as query
{%- else -%}
/* {{ in_comment(analysis.name) }}: the trips that pass every rule, before any subsetting.
   Names that start with _ are worked out here. The others are the logbook's, and their text matches in any case. */

with
{{ trip_steps(analysis, trips, catch) }}

{{ catch_steps(analysis, trips, catch) }}
{%- for rule in analysis.rules %},

{{ rule_step(analysis, rule, closed_days) }}
{%- endfor %}

{{ final_step(analysis) }}
{%- endif %}
{%- endmacro %}

{% macro final_step(analysis) -%}
select
    {{ literal(analysis.name) }} as analysis,
    trip_id,
    cast({{ year_of(analysis) }} as integer) as year,
    {{ 'cast(_period as integer)' if has_periods(analysis) else 1 }} as period,
    {%- if 'month' in analysis.has %}
    cast("month" as integer) as month,
    {%- endif %}
    {%- if 'date' in analysis.has %}
    _day as trip_date,
    {%- endif %}
    {%- if 'vessel_id' in analysis.has %}
    cast(vessel_id as varchar) as vessel_id,
    {%- endif %}
    {%- for name in ('latitude', 'longitude') if name in analysis.has %}
    cast({{ name }} as double) as {{ name }},
    {%- endfor %}
    {%- for factor in analysis.factors %}
    {{ factor_column(factor.name) }} as {{ quoted('factor_' ~ factor.name) }},
    {%- endfor %}
    {%- for name in analysis.covariates %}
    cast({{ number_in(analysis, name) }} as double) as {{ quoted('covariate_' ~ name) }},
    {%- endfor %}
    {%- if analysis.cluster %}
    {{ as_label(analysis, analysis.cluster) }} as cluster_label,
    {%- endif %}
    {%- if analysis.bag_limit %}
    {%- if analysis.bag_limit.by %}
    {{ factor_column(analysis.bag_limit.by) }} as bag_region,
    {%- endif %}
    cast({{ number_in(analysis, analysis.bag_limit.per) if analysis.bag_limit.per else 1 }} as double) as bag_anglers,
    {%- endif %}
    {%- if analysis.target_column %}
    _has_stated_target as has_stated_target,
    {%- endif %}
    {%- for name in ('harvest', 'released') if analysis.measure[name] %}
    _{{ name }} as {{ name }},
    {%- endfor %}
    {%- if analysis.apportion_area %}
    _apportioned_share as apportioned_share,
    _is_overall_share as is_overall_share,
    {%- endif %}
    _reported_catch as reported_catch,
    _apportioned_catch as apportioned_catch,
    _catch as catch,
    _effort as effort,
    _cpue as cpue,
    _is_positive as is_positive,
    {%- for rule in analysis.rules %}{% for side in cutoff_sides(rule) %}
    _{{ side }}_{{ rule.step }} as {{ side }}_cutoff_{{ rule.step }},
    {%- endfor %}{% endfor %}
    case
        {%- for rule in analysis.rules %}
        when {{ kept_after(rule) }} is not true then {{ rule.step }}
        {%- endfor %}
    end as dropped_at,
    row_number() over (partition by dropped_at order by trip_id) as trip_number
from {{ step_name(analysis.rules[-1]) }}
-- dbt sets this variable, so that it stores the dropped trips too and can count them.
where dropped_at is null or getvariable('with_dropped_trips')
{%- endmacro %}
