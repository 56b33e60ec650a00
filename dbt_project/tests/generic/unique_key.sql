{% test unique_key(model, key) %}

select
    {{ key | join(', ') }},
    count(*) as copies
from {{ model }}
group by all
having count(*) > 1

{% endtest %}
