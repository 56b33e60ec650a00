{# How many vessels a row rests on, and how many of them had a catch. Reports withhold what rests on too few. #}
{% macro vessel_counts() -%}
    count(distinct vessel_id) as vessels,
    case when bool_or(is_positive)
        then count(distinct vessel_id) filter (where is_positive)
    end as positive_vessels
{%- endmacro %}
