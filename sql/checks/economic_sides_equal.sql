-- Relative to the fund's lines, whatever their signs.
select
    abs(sum(if(side = 'assets', amount, -amount))) / greatest(sum(abs(amount)), 1e-300) as gap,
    format('fund {}', fund) as place
from valuation
left join economic_balance_sheet using (fund)
group by fund
