{#
The workspace's YAML, as flows/intake/planning has checked it. An analysis's plan has:

  name, model       its name, and that of the dbt model that holds its trips
  trips_model, catch_model  the staging views of its source
  origin            where its trips come from, in words
  columns           the trip columns that it uses (name: type)
  has               which of month, date, vessel_id, latitude and longitude there are
  has_several_rows  whether a trip may have several rows; `additive` lists the columns that they split
  time              none for calendar years; for seasons, step and periods (by season); or else
                    step, year_starts, named_for, year_column, and month_from: the
                    forms in which the month is given, best first
  derived           name, and an expression, or a column and groups
  measure           key, catch (SQL), harvest and released (columns), uses_species, trip_columns (name,
                    is_additive), and amounts: the columns that must not be negative
  keeps_unknown_amounts  whether a record without an amount makes its trip positive, with an unknown catch
  effort            SQL, which is NULL where an ingredient is negative; is_effort_additive says whether it uses an
                    additive column
  factors           name, column, is_number, is_code (text that sorts as a number), unknown, and groups, ranges, or
                    breaks with levels
  covariates        column names
  rules             step, name, kind, and the rule's own keys
  species           by role (target, vessel_ranking, unclassified, identified, apportioned), as the catch spells them
  target_share      the observer shares of its own species, summed
  target_amounts    the catch columns that a `keep` tests
  target_column     with stated_targets: how that column spells the target, in capitals
  bag_limit, cluster, apportion_area, landings_years

The SQL is the user's own, except where codes, times or letter case need more. It counts on `collate nocase`, which
the staging views give to every column of text.
#}

{% macro read_plans(condition) %}
    {% set plans = [] %}
    {% if execute %}
        {% for row in run_query('select settings::varchar from raw.plans where ' ~ condition ~ ' order by analysis') %}
            {% do plans.append(fromjson(row[0])) %}
        {% endfor %}
    {% endif %}
    {{ return(plans) }}
{% endmacro %}

{# The analyses that this build is for. A bare `dbt build` is for all. #}
{% macro analyses_being_built() %}
    {{ return(read_plans("status = 'building'")) }}
{% endmacro %}

{% macro analyses_in_marts() %}
    {{ return(read_plans("status in ('building', 'built')")) }}
{% endmacro %}

{% macro plan_of(model) %}
    {{ return(read_plans("settings ->> 'model' = '" ~ model ~ "'") | first | default(none)) }}
{% endmacro %}

{# Which of these models a query reads is known only as it runs. This tells dbt that it may read any. #}
{% macro after_workspace_models(kind) %}
    {% for name in (workspace.model_names()[kind] if workspace is defined else []) %}{% do ref('workspace', name) %}{% endfor %}
{% endmacro %}
