-- dim_fund: one row per fund.
select
    fund,
    row_number() over (order by euro_reserve + unit_reserve desc, fund) as position,
    case
        when euro_reserve > 0 and unit_reserve > 0 then 'mixed'
        when euro_reserve > 0 then 'euro'
        when unit_reserve > 0 then 'unit-linked'
        else 'empty'
    end as business
from funds
order by position
