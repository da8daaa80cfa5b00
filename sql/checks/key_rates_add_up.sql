-- Relative to the size of the key rates' changes, so that a parallel change of nearly 0 does not inflate the gap.
with keys as (
    select
        sum(assets_change order by maturity) as assets,
        sum(abs(assets_change) order by maturity) as assets_size,
        sum(best_estimate_change order by maturity) as best_estimate,
        sum(abs(best_estimate_change) order by maturity) as best_estimate_size
    from key_rate_sensitivities
)
select abs(keys.assets - assets_change) / greatest(assets_size, 0.01) as gap, 'the assets' as place
from keys, duration_gap
union all
select abs(keys.best_estimate - best_estimate_change) / greatest(best_estimate_size, 0.01), 'the best estimate'
from keys, duration_gap
