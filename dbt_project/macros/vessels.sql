{# How many vessels a row rests on, and how many of them had a catch. Reports withhold what rests on too few. #}
{% macro vessel_counts(trips) -%}
    count(distinct {{ trips }}.vessel_id) as vessels,
    case when bool_or({{ trips }}.is_positive)
        then count(distinct {{ trips }}.vessel_id) filter (where {{ trips }}.is_positive)
    end as positive_vessels
{%- endmacro %}
