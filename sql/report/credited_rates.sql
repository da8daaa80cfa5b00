-- The mean credited rate of each fund that has one, by year, largest euro reserves first.
select fund, year, mean
from cash_flow_quantiles
join funds using (fund)
where measure = 'credited_rate'
order by euro_reserve desc, fund, year
