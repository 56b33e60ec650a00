with pairs as (
    select
        source,
        catch,
        unnest(efforts) as pair
    from ({{ source_trips(sources_being_summarised()) }})
),

efforts as (
    select
        source,
        catch,
        pair['column_name'] as column_name,
        pair['effort'] as effort
    from pairs
)

-- Each bin is √2 times as wide as the one before.
select
    source,
    column_name,
    cast(floor(2 * log2(effort)) as integer) as bin,
    count(*) as trips,
    avg(effort) as effort,
    avg(catch) as catch
from efforts
where effort > 0 and isfinite(effort)
group by source, column_name, bin
order by source, column_name, bin
