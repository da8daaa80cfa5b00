-- Only under rules whose curve is the valuation's. Relative to the size of the loans' best estimates.
with unchanged as (
    select rules
    from solvency_curves
    join yield_curve using (maturity)
    group by rules
    having max(abs(base - spot_rate)) < 1e-13
),
own as (
    select sum(best_estimate) as total, greatest(sum(abs(death) + abs(incapacity) + open_claims), 1) as size
    from loan_values
)
select abs(best_estimate - total) / size as gap, format('{} rules', rules) as place
from line_shocks
join unchanged using (rules)
cross join own
where shock = 'base' and line = 'borrower'
