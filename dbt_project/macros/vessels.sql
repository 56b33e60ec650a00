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

{# The share of a row's catch that its largest vessel took. #}
{% macro largest_share() -%}
    case when count(vessel_id) > 0 and max(vessel_catch) > 0 then max(vessel_catch) / sum(own_catch) end
{%- endmacro %}

{# The two columns that it needs. Unknown vessels count as one. #}
{% macro vessel_catch(amount, cell) -%}
    {{ amount }} as own_catch,
    sum({{ amount }}) over (partition by {{ cell }}, vessel_id) as vessel_catch
{%- endmacro %}

{# Beside `vessels`: those that fish for the first time in a step, and for the last. Its rows need `vessel_steps`. #}
{% macro fleet_turnover(step) -%}
    count(distinct vessel_id) filter (where {{ step }} = first_step) as entering_vessels,
    count(distinct vessel_id) filter (where {{ step }} = last_step) as leaving_vessels
{%- endmacro %}

{% macro vessel_steps(step, fleet) -%}
    min({{ step }}) over (partition by {{ fleet }}, vessel_id) as first_step,
    max({{ step }}) over (partition by {{ fleet }}, vessel_id) as last_step
{%- endmacro %}
