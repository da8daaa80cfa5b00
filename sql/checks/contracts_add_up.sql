-- Relative to the fund's best estimate, or to its reserves: premiums can bring the first near 0.
with parts as (
    select fund, best_estimate, best_estimate_central from contract_values
    union all
    select fund, valuation.best_estimate_protection, central.best_estimate_protection
    from valuation
    join scenario_values as central using (fund)
    where scenario = 0
),
added as (
    select fund, fsum(best_estimate) as best_estimate, fsum(best_estimate_central) as best_estimate_central
    from parts
    group by fund
)
select
    (abs(added.best_estimate - valuation.best_estimate) + abs(added.best_estimate_central - valuation.best_estimate_central))
        / greatest(abs(valuation.best_estimate), valuation.reserves, 1e-300) as gap,
    format('fund {}', fund) as place
from valuation
full join added using (fund)
