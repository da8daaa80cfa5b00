-- Relative to the fund's largest balance sheet and payments, which set its rounding error.
with payments as (
    select fund, max(deaths + lapses + partial_lapses + maturities + expenses) as paid
    from cash_flows
    group by fund
),
years as (
    select
        fund,
        year,
        abs(sum(if(side = 'assets', central, -central))) + abs(sum(if(side = 'assets', mean, -mean))) as miss,
        sum(abs(central) + abs(mean)) as size
    from projected_balance_sheet
    group by fund, year
)
select
    max(miss) / greatest(max(size + paid), 1e-300) as gap,
    format('fund {}, year {}', fund, coalesce(arg_max(year, miss), 0)) as place
from payments
left join years using (fund)
group by fund
