-- A user's product, only under rules whose curve is the valuation's. Relative to the size of its flows.
with unchanged as (
    select rules
    from solvency_curves
    join yield_curve using (maturity)
    group by rules
    having max(abs(base - spot_rate)) < 1e-13
),
own as (
    select product as line, sum(best_estimate) as total, greatest(sum(abs(present_value)), 1) as size
    from own_summary
    group by product
)
select abs(best_estimate - total) / size as gap, format('{} rules', rules) as place
from unchanged
cross join own
left join (from line_shocks where shock = 'base') using (rules, line)
