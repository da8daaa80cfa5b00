-- The shortfall, relative to the largest amount that the scenario shares in a year.
with years as (
    select
        fund,
        scenario,
        year,
        greatest(legal_minimum - (profit_sharing - ppe_release + ppe_allocation), 0) as shortfall,
        legal_minimum + profit_sharing + ppe_allocation as size
    from cash_flows
)
select
    max(shortfall) / greatest(max(size), 1e-300) as gap,
    format('fund {}, scenario {}, year {}', fund, scenario, arg_max(year, shortfall)) as place
from years
group by fund, scenario
