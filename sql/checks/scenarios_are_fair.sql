-- One row, which names the set and each asset that fails with its worst year; or else the nearest to failing.
with worst as (
    from scenario_verdicts
    where score is not null
    -- A test that fails in one year tells more than one that fails on the mean of all.
    qualify row_number() over (partition by asset order by passed, not passed and year is null, score desc, test) = 1
),
named as (
    from worst
    qualify not passed or row_number() over (order by score desc, asset) = 1
)
select
    (select max(score) from scenario_verdicts) as gap,
    scenario_set || ': ' || string_agg(
        format('{} {} ({:+.2f}%, {})', asset, test, 100 * gap, coalesce('year ' || year, 'all years')),
        ', ' order by score desc, asset
    ) as place
from named
group by scenario_set
