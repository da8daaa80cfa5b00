-- Each year, profit and OCI are the net cash flow less the rise of the liability. Over the years to come, OCI gives
-- back what it holds, so profit alone is the cash and today's liability. Relative to the group's amounts.
with years as (
    select
        group_id,
        year,
        sum(liability) filter (step = 'closing') - sum(liability) filter (step = 'opening') as rise,
        max(abs(liability) + abs(bel)) as size
    from ifrs17_movements
    group by group_id, year
),
lives as (
    select
        group_id,
        max(coalesce(abs(profit + oci - net_cash_flow + rise), 'infinity')) as yearly_gap,
        coalesce(sum(profit - net_cash_flow) filter (year > 0), 0) as beyond_cash,
        max(size) + sum(abs(net_cash_flow)) as size
    from years
    full join ifrs17_statement using (group_id, year)
    group by group_id
)
select
    (yearly_gap + abs(beyond_cash - liability + accumulated_oci)) / greatest(size, 1) as gap,
    format('group {}', group_id) as place
from lives
full join ifrs17_balances using (group_id)
