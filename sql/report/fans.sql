-- The distributions of the company's credited rate and PPE by year. The PPE starts from its opening amount.
select measure, year, p05, p25, p50, p75, p95, mean, central
from company_flow_quantiles
where measure in ('credited_rate', 'ppe')
union all
select 'ppe', 0, ppe, ppe, ppe, ppe, ppe, ppe, ppe
from (select sum(ppe order by fund) as ppe from funds)
order by measure, year
