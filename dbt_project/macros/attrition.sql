{# The cut-off that each rule used, on one side, from the columns in which the rules left them. #}
{% macro cutoff_of_step(side, step) -%}
    {%- set steps = [] -%}
    {%- for analysis in analyses_being_built() -%}
        {%- for rule in analysis.rules if side in cutoff_sides(rule) -%}
            {%- do steps.append(rule.step) -%}
        {%- endfor -%}
    {%- endfor -%}
    case {{ step }}
        {%- for number in steps | unique %}
        when {{ number }} then cutoffs.{{ side }}_cutoff_{{ number }}
        {%- endfor %}
        when 0 then cast(null as double)
    end
{%- endmacro %}

{# Trips before, dropped at and after each of `rules`, from `fates`: counts of trips by the step that drops them. #}
{% macro trips_at_step() -%}
    cast(sum(if(fates.dropped_at < rules.step, 0, fates.trips)) as bigint) as trips_before,
    cast(sum(if(fates.dropped_at = rules.step, fates.trips, 0)) as bigint) as trips_dropped,
    cast(sum(if(fates.dropped_at <= rules.step, 0, fates.trips)) as bigint) as trips_after
{%- endmacro %}
