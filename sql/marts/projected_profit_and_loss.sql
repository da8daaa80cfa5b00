-- projected_profit_and_loss: one row per fund, year and line. Charges are negative; the lines add up to `result`.
-- Fees on euro reserves are not a line: interest is credited net of them.
with years as (
    select *, pre - lag(pre) over (partition by fund, basis order by year) as pre_rise
    from yearly_accounts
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
        (1, 'Investment income', financial_result - realised_gains + asset_expenses + pre_rise - hedge_income + impairment_charge),
        (2, 'Realised gains', realised_gains),
        (3, 'Investment expenses', -asset_expenses),
        (4, 'Change in the PRE', -pre_rise),
        (5, 'Guaranteed interest', -guaranteed_interest),
        (6, 'Profit sharing credited', -profit_sharing),
        (7, 'Release from the PPE', ppe_release),
        (8, 'Allocation to the PPE', -ppe_allocation),
        (9, 'Final share of gains', -final_gains),
        (10, 'Euro expenses and commissions', unit_expenses + asset_expenses - expenses),
        (11, 'Unit-linked fees less expenses', unit_result + death_floors),
        (12, 'Charges on euro premiums and exits', euro_charges),
        (13, 'Death floors', -death_floors),
        (14, 'Income from hedges', hedge_income),
        (15, 'Lasting impairment', -impairment_charge),
        (16, 'Result ceded to the reinsurer', -ceded_result),
        (17, 'Margins of protection', protection_margin)
) as lines (position, item, amount)
-- A line is left out if the run does not use its flow.
left join (
    values
        (12, 'euro_charges'), (13, 'death_floors'), (14, 'hedge_income'), (15, 'impairment_charge'),
        (16, 'ceded_result'), (17, 'protection_margin')
) as optional (position, flow) using (position)
anti join unused_flows using (flow)
where year > 0
group by fund, year, position, item
order by fund, year, position
