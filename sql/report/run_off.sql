-- One row per year from 0: the company's mean closing reserves and payments.
select
    0 as year,
    sum(euro_reserve order by fund) as euro_reserve,
    sum(unit_reserve order by fund) as unit_reserve
from funds
union all by name
from (  -- protection's flows count with those of savings
    select year, replace(measure, 'protection_', '') as measure, sum(mean order by measure) as mean
    from company_flow_quantiles
    group by all
)
pivot (
    any_value(mean)
    for measure in (
        'euro_reserve', 'unit_reserve', 'deaths', 'lapses', 'partial_lapses', 'maturities', 'expenses',
        'social_levies', 'premiums'
    )
)
order by year
