{# How many vessels a row rests on, and how many of them reported a catch: an apportioned one does not count.
   Reports withhold what rests on too few. #}
{% macro vessel_counts() -%}
    count(distinct vessel_id) as vessels,
    {{ vessels_with('is_positive', 'reported_catch > 0') }} as positive_vessels
{%- endmacro %}

{# NULL where no trip meets the condition, since then there is nothing to hide. #}
{% macro vessels_with(condition, counted=none) -%}
    case when bool_or({{ condition }}) then count(distinct vessel_id) filter (where {{ counted or condition }}) end
{%- endmacro %}
