-- valuation: one row per fund, and one with no fund for the whole company. Euros at the valuation date.
-- Sums are ordered, so that they are the same to the last bit on any number of threads.
with scopes as (  -- each fund counts once for itself and once for the company
    select fund as scope, fund from funds
    union all
    select null, fund from funds
),
invested as (
    select fund, sum(market_value order by holding_id) as market_value
    from holdings
    group by fund
),
opening as (
    select
        scope,
        sum(coalesce(market_value, 0) + unit_reserve order by fund) as assets,
        sum(euro_reserve + unit_reserve order by fund) as reserves
    from scopes
    join funds using (fund)
    left join invested using (fund)
    group by scope
),
paths as (
    select
        scope,
        scenario,
        batch,
        weight / max(weight) over () as share,  -- equal weights are then exactly 1, and round nothing
        sum(best_estimate order by fund) as best_estimate,
        sum(best_estimate_unit order by fund) as best_estimate_unit,
        sum(fdb order by fund) as fdb,
        sum(shareholder_value order by fund) as shareholder_value,
        sum(tax order by fund) as tax,
        sum(premiums order by fund) as premiums,
        sum(hedges order by fund) as hedges,
        sum(recoverables order by fund) as recoverables,
        sum(death_floors order by fund) as death_floors,
        sum(best_estimate_protection order by fund) as best_estimate_protection,
        sum(best_estimate + shareholder_value + tax - hedges - recoverables order by fund)
            as paid_out  -- of the holdings and units
    from scopes
    join scenario_values using (fund)
    group by scope, scenario, batch, weight
),
means as (
    select
        scope,
        sum(share order by scenario) as total,
        sum(share * best_estimate order by scenario) / total as best_estimate,
        sum(share * best_estimate_unit order by scenario) / total as best_estimate_unit,
        sum(share * fdb order by scenario) / total as fdb,
        sum(share * shareholder_value order by scenario) / total as shareholder_value,
        sum(share * tax order by scenario) / total as tax,
        sum(share * hedges order by scenario) / total as hedges,
        sum(share * recoverables order by scenario) / total as recoverables,
        sum(share * death_floors order by scenario) / total as death_floors,
        sum(share * best_estimate_protection order by scenario) / total as best_estimate_protection,
        sum(share * paid_out order by scenario) / total as paid_out
    from paths
    where scenario > 0  -- the certainty-equivalent scenario enters no average
    group by scope
),
batches as (  -- batches are independent; scenarios within one are not
    select
        paths.scope,
        batch,
        sum(share order by scenario) as size,
        sum(share * (paths.best_estimate - means.best_estimate) order by scenario) / size as best_estimate_gap,
        sum(share * (paths.paid_out - means.paid_out) order by scenario) / size as paid_out_gap
    from paths
    join means on paths.scope is not distinct from means.scope
    where scenario > 0
    group by paths.scope, batch
),
errors as (
    select
        scope,
        sqrt(sum(size * best_estimate_gap ^ 2 order by batch) / sum(size) / nullif(count(*) - 1, 0)) as best_estimate,
        sqrt(sum(size * paid_out_gap ^ 2 order by batch) / sum(size) / nullif(count(*) - 1, 0)) as paid_out
    from batches
    group by scope
)
select
    opening.scope as fund,
    opening.assets + means.hedges as assets,
    reserves,
    means.best_estimate,
    errors.best_estimate as best_estimate_error,
    central.best_estimate as best_estimate_central,
    means.best_estimate - means.best_estimate_unit as best_estimate_euro,
    means.best_estimate_unit,
    means.best_estimate - means.fdb as best_estimate_guaranteed,
    means.fdb,
    means.best_estimate - central.best_estimate as tvog,
    means.shareholder_value,
    means.tax,
    -- Premiums to come are invested too. A fund with neither may still have expenses: its leakage is a share of those.
    coalesce(nullif(opening.assets + means.hedges + central.premiums, 0), nullif(means.best_estimate, 0), 1) as scale,
    (opening.assets - means.paid_out) / scale as leakage,
    errors.paid_out / scale as leakage_error,
    (opening.assets - central.paid_out) / scale as leakage_central,
    means.hedges,
    means.recoverables,
    means.death_floors,
    means.best_estimate_protection
from opening
join means on opening.scope is not distinct from means.scope
join errors on opening.scope is not distinct from errors.scope
join paths as central on opening.scope is not distinct from central.scope and central.scenario = 0
order by opening.scope
