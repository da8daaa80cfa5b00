-- projected_profit_and_loss: one row per fund, year and line. Charges are negative; the lines add up to `result`.
-- Fees on euro reserves are not a line: interest is credited net of them.
with years as (
    select *, pre - lag(pre) over (partition by fund, basis order by year) as pre_rise
    from (from yearly_accounts union all by name select null::double as euro_charges where false)
)
select
    fund,
    year,
    position,
    item,
    sum(amount) filter (basis = 'central') as central,
    sum(amount) filter (basis = 'mean') as mean
from years
cross join lateral (
    values
        (1, 'Investment income', financial_result - realised_gains + asset_expenses + pre_rise),
        (2, 'Realised gains', realised_gains),
        (3, 'Investment expenses', -asset_expenses),
        (4, 'Change in the PRE', -pre_rise),
        (5, 'Guaranteed interest', -guaranteed_interest),
        (6, 'Profit sharing credited', -profit_sharing),
        (7, 'Release from the PPE', ppe_release),
        (8, 'Allocation to the PPE', -ppe_allocation),
        (9, 'Final share of gains', -final_gains),
        (10, 'Euro expenses and commissions', unit_expenses + asset_expenses - expenses),
        (11, 'Unit-linked fees less expenses', unit_result),
        (12, 'Charges on euro premiums and exits', euro_charges)
) as lines (position, item, amount)
where year > 0 and amount is not null  -- only optional terms give the last line
group by fund, year, position, item
order by fund, year, position
