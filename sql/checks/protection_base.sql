-- Only under rules whose curve is the valuation's. Relative to the fund's assets and premiums.
-- The line leaves out the contracts that sit in a fund of the company.
with unchanged as (
    select rules
    from solvency_curves
    join yield_curve using (maturity)
    group by rules
    having max(abs(base - spot_rate)) < 1e-13
)
select
    greatest(
        abs(best_estimate - (bel - bel_in_funds)),
        abs(recoverables - (ceded_bel - ceded_bel_in_funds)),
        -- The line's is net of reinsurance, so a treaty can only lower it.
        if(ceded_bel = 0, abs(shocks.fdb - (own.fdb - fdb_in_funds)), shocks.fdb - (own.fdb - fdb_in_funds))
    ) / size as gap,
    format('{} rules', rules) as place
from line_shocks as shocks
join unchanged using (rules)
cross join protection_options as own
where shock = 'base' and line = 'protection'
