-- Only under rules whose curve is the valuation's. Relative to the fund's assets and premiums.
with unchanged as (
    select rules
    from solvency_curves
    join yield_curve using (maturity)
    group by rules
    having max(abs(base - spot_rate)) < 1e-13
)
select
    greatest(
        abs(best_estimate - bel),
        abs(recoverables - ceded_bel),
        -- The line's is net of reinsurance, so a treaty can only lower it.
        case when ceded_bel = 0 then abs(shocks.fdb - own.fdb) else shocks.fdb - own.fdb end
    ) / size as gap,
    format('{} rules', rules) as place
from line_shocks as shocks
join unchanged using (rules)
cross join protection_options as own
where shock = 'base' and line = 'protection'
