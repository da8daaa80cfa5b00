-- Each year, the insurance finance expense gives policyholders the whole return on the underlying items, and
-- comprehensive income less transfers is the rise of the assets over the groups' liabilities. Relative to the largest
-- amounts in the fund's life.
with owed as (
    select portfolio, year, sum(moved.liability) as liability
    from ifrs17_movements as moved
    join ifrs17_balances using (group_id)
    where step = 'closing'
    group by portfolio, year
)
select
    (
        abs(underlying_return + finance_result + oci)
        + abs(service_result + own_funds_return - comprehensive_income)
        + abs(profit + asset_oci + oci - comprehensive_income)
        + abs(opening_equity + comprehensive_income - transfers - equity)
        + abs(assets - coalesce(owed.liability, 0) - equity)
        + abs(opening_equity - lag(equity, 1, opening_equity) over (life order by year))
    ) / greatest(max(abs(assets) + abs(ifrs17_income.liability) + abs(transfers)) over life, 1) as gap,
    format('{}, year {}', portfolio, year) as place
from ifrs17_income
left join owed using (portfolio, year)
window life as (partition by portfolio)
