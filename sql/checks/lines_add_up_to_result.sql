-- Relative to the fund's largest year of lines and expenses, whatever their signs.
with results as (
    select
        fund,
        year,
        avg(result) filter (scenario = 0) as central,
        sum(weight * result) / sum(weight) as mean,
        avg(abs(result) + expenses + protection_expenses) as size
    from cash_flows
    join (select scenario, weight from scenarios where year = 0) using (scenario)
    group by fund, year
),
lines as (
    select fund, year, sum(central) as central, sum(mean) as mean, sum(abs(central) + abs(mean)) as size
    from projected_profit_and_loss
    group by fund, year
),
years as (
    select
        fund,
        year,
        coalesce(abs(lines.central - results.central) + abs(lines.mean - results.mean), 'infinity') as miss,
        lines.size + results.size as size
    from results
    full join lines using (fund, year)
)
select
    max(miss) / greatest(max(size), 1e-300) as gap,
    format('fund {}, year {}', fund, arg_max(year, miss)) as place
from years
group by fund
