-- The economic balance sheet of all funds together.
select side, item, sum(amount order by fund) as amount
from economic_balance_sheet
group by side, position, item
order by position
