-- Only under rules whose curve is the valuation's. Relative to the assets.
with unchanged as (
    select rules
    from solvency_curves
    join yield_curve using (maturity)
    group by rules
    having max(abs(base - spot_rate)) < 1e-13
)
select
    abs(shocks.best_estimate - company.best_estimate) / greatest(company.assets, company.best_estimate, 1e-300) as gap,
    format('{} rules', rules) as place
from line_shocks as shocks
join unchanged using (rules)
cross join company_valuation as company
where shock = 'base' and line = 'savings'
