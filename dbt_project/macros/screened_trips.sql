{# The columns of int_trip_values that go on to the marts. #}
{% macro trip_columns(analysis) -%}
    analysis, trip_id, year, month, trip_date, vessel_id, latitude, longitude, effort,
    bag_region, bag_anglers, has_stated_target
    {%- for factor in analysis.factors %}, {{ quoted('factor_' ~ factor.name) }}{% endfor %}
    {%- for name in analysis.covariates %}, {{ quoted('covariate_' ~ name) }}{% endfor %}
{%- endmacro %}

{# One analysis's trips with their catch, and the step of the first rule that drops each. #}
{% macro screened_trips(analysis, trip_values, trip_catch) -%}
    {%- set fleet_rules = analysis.rules | selectattr('kind', 'in', ['outliers', 'top_vessels', 'core_fleet']) | list -%}

    -- A trip without a catch record caught nothing.
    with zero_filled as (
        select
            trips.*,
            coalesce(caught.reported_catch, 0) as reported_catch,
            coalesce(caught.apportioned_catch, 0) as apportioned_catch,
            coalesce(caught.reported_catch, 0) + coalesce(caught.apportioned_catch, 0) as catch,
            {{ 'coalesce(caught.harvest, 0)' if analysis.measure and analysis.measure.harvest else 'null' }} as harvest,
            {{ 'coalesce(caught.released, 0)' if analysis.measure and analysis.measure.released else 'null' }} as released,
            coalesce(caught.ranking_catch, 0) as ranking_catch
        from (select * from {{ trip_values }} where analysis = {{ literal(analysis.name) }}) as trips
        left join (select * from {{ trip_catch }} where analysis = {{ literal(analysis.name) }}) as caught
            on trips.trip_id = caught.trip_id
    ),

    screened_0 as (
        select
            {{ trip_columns(analysis) }},
            {%- for rule in fleet_rules if rule.column %} value_{{ rule.step }},{% endfor %}
            reported_catch, apportioned_catch, catch, harvest, released, ranking_catch,
            case when effort > 0 then catch / effort end as cpue,
            case
                {%- for rule in analysis.rules if rule not in fleet_rules %}
                when not coalesce({{ trip_passes(rule) }}, false) then {{ rule.step }}
                {%- endfor %}
            end as dropped_at
        from zero_filled
    )

    {%- for rule in fleet_rules %},

    screened_{{ loop.index }} as (
        {{ fleet_rule(rule, 'screened_' ~ loop.index0) }}
    )
    {%- endfor %}

    select * exclude (ranking_catch {%- for rule in fleet_rules if rule.column %}, value_{{ rule.step }}{% endfor %})
    from screened_{{ fleet_rules | length }}
{%- endmacro %}

{# The cut-off that each rule used, on one side, from the columns in which the rules left them. #}
{% macro cutoff_of_step(side, step) -%}
    {%- set steps = [] -%}
    {%- for analysis in analyses() -%}
        {%- for rule in analysis.rules if rule.kind == 'outliers' or (rule.kind == 'top_vessels' and side == 'lower') -%}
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
