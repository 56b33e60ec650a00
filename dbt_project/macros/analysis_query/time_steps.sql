{# The year and period of an analysis with fishing years, quarters, months or seasons. The others use the logbook's year. #}

{% macro year_of(analysis) %}{{ '_year' if analysis.time else '"year"' }}{% endmacro %}

{% macro has_periods(analysis) %}{{ return(analysis.time and analysis.time.step != 'year') }}{% endmacro %}

{% macro time_columns(time) -%}
    {{- season_columns(time) if time.step == 'season' else calendar_columns(time) -}}
{%- endmacro %}

{% macro season_columns(time) -%}
        cast("year" as integer) as _year,
        case cast("season" as varchar)
            {%- for season, period in time.periods.items() %}
            when {{ literal(season) }} then {{ period }}
            {%- endfor %}
        end as _period
{%- endmacro %}

{% macro calendar_columns(time) -%}
        {%- set months = {
            'date': 'month("date")',
            'month': 'cast("month" as integer)',
            'month_name': "month(strptime(left(month, 3), '%b'))",
            'quarter': "3 * cast(regexp_extract(cast(quarter as varchar), '[1-4]') as integer) - 2",
        } -%}
        {%- set year = 'cast(' ~ quoted(time.year_column) ~ ' as integer)' -%}
        {{ 'coalesce(year("date"), ' ~ year ~ ')' if 'date' in time.month_from else year }} as _calendar_year,
        {%- if 'quarter' in time.month_from %}
        -- A quarter stands for its first month.
        {%- endif %}
        coalesce({% for form in time.month_from %}{{ months[form] }}{{ ', ' if not loop.last }}{% endfor %}) as _calendar_month,
        {%- if time.year_starts == 1 %}
        _calendar_year as _year
        {%- else %}
        -- A year starts in month {{ time.year_starts }}, and is named for the calendar year of its {{ time.named_for }}.
        _calendar_year {{ '- cast(_calendar_month <' if time.named_for == 'start' else '+ cast(_calendar_month >=' }} {{ time.year_starts }} as integer) as _year
        {%- endif %}
        {%- if time.step != 'year' %},
        {{ '_calendar_month - 1' if time.year_starts == 1 else '(_calendar_month + ' ~ (12 - time.year_starts) ~ ') % 12' }} as _months_into_year,
        _months_into_year{{ ' // 3' if time.step == 'quarter' }} + 1 as _period
        {%- endif %}
{%- endmacro %}
