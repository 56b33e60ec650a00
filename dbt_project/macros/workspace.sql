{#
The workspace's YAML, as flows/intake/planning/plans.py has checked it.

A source has: name, row_per, and for each of trips and catch its relation and columns (name: type).

An analysis has:
  name, source
  columns           the trip columns that it uses (name: type)
  has               which of month, date, vessel_id, latitude and longitude there are
  has_several_rows  whether a trip may have several rows; `additive` lists the columns that they split
  derived           name, and an expression, or a column and groups
  measure           key, source, catch (SQL), harvest and released (columns), columns (name: type), and amounts:
                    those of the columns that must not be negative
  effort            SQL, which is NULL where an ingredient is negative; is_effort_additive says whether it uses an additive column
  factors           name, column, is_number, is_code (text that sorts as a number), unknown, and groups, ranges, or
                    breaks with levels
  covariates        column names; fixed_names lists the variables of the fixed terms
  rules             step, name, kind, and the rule's own keys
  target_species    as the catch spells them; target_amounts lists the catch columns that a `keep` tests
  target_column     with stated_targets: how that column spells the target, in capitals
  bag_limit, apportion_area

The SQL is the user's own, except where codes, times or letter case need more. It counts on `collate nocase`, which
own_columns gives to every column of text.
#}

{% macro read_plans(kind) %}
    {% set found = [] %}
    {% if execute %}
        {% set query = "select settings::varchar from raw.plans where kind = '" ~ kind ~ "' order by name" %}
        {% for row in run_query(query) %}
            {% do found.append(fromjson(row[0])) %}
        {% endfor %}
    {% endif %}
    {{ return(found) }}
{% endmacro %}

{% macro sources() %}
    {{ return(read_plans('source')) }}
{% endmacro %}

{% macro analyses() %}
    {{ return(read_plans('analysis')) }}
{% endmacro %}
