-- Relative to the fund's liabilities.
with assets as (
    select fund, sum(book_value) as book_value from holdings group by fund
)
select
    euro_reserve + ppe + capitalisation_reserve + pre + own_funds as liabilities,
    abs(coalesce(book_value, 0) - liabilities) / greatest(liabilities, 1e-300) as gap,
    format('fund {}', fund) as place
from funds
left join assets using (fund)
