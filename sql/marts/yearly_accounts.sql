-- Not published: one row per fund, basis (scenario 0, or the mean of the others) and year from 0, with the columns of
-- cash_flows. Year 0 has the opening stocks and no flows. Run on one thread, so sums are in row order.
with invested as (
    select
        fund,
        sum(book_value) filter (asset_class = 'bond') as bonds_book,
        sum(book_value) filter (asset_class = 'equity') as equity_book,
        sum(book_value) filter (asset_class = 'property') as property_book,
        sum(book_value) filter (asset_class = 'cash') as cash
    from holdings
    group by fund
),
shares as (  -- equal weights are then exactly 1, and round nothing
    select scenario, if(scenario = 0, 1, weight / max(weight) over ()) as share
    from scenarios
    where year = 0
)
select
    fund,
    if(scenario = 0, 'central', 'mean') as basis,
    year,
    sum(share * columns(* exclude (fund, scenario, year, share))) / sum(share)
from cash_flows
join shares using (scenario)
group by fund, basis, year
union all by name
select
    fund,
    basis,
    0 as year,
    coalesce(bonds_book, 0) as bonds_book,
    coalesce(equity_book, 0) as equity_book,
    coalesce(property_book, 0) as property_book,
    coalesce(cash, 0) as cash,
    euro_reserve,
    unit_reserve,
    -- Without discretionary benefits, the opening PPE counts as own funds.
    funds.ppe * coalesce(own.value, company.value) as ppe,
    capitalisation_reserve,
    pre,
    funds.own_funds + funds.ppe * (1 - coalesce(own.value, company.value)) as own_funds
from funds
left join invested using (fund)
join assumptions as company on company.setting = 'crediting.discretionary'
left join assumptions as own on own.setting = 'funds.' || fund || '.crediting.discretionary'
cross join (values ('central'), ('mean')) as bases (basis)
