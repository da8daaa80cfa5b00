-- Relative to the fund. A fund that either table lacks has no gap, which fails.
with base as (
    select fund, assets, best_estimate, fdb, tvog, shareholder_value from sensitivities where sensitivity = 'base'
)
select
    (
        abs(base.assets - valuation.assets)
        + abs(base.best_estimate - valuation.best_estimate)
        + abs(base.fdb - valuation.fdb)
        + abs(base.tvog - valuation.tvog)
        + abs(base.shareholder_value - valuation.shareholder_value)
    ) / greatest(valuation.assets, valuation.best_estimate, 1e-300) as gap,
    format('fund {}', fund) as place
from valuation
full join base using (fund)
where exists (from sensitivities)  -- empty when they are turned off
