-- cash_flow_quantiles and, in the rows with no fund, company_flow_quantiles: one row per fund, measure and year.
-- The company's quantiles are those of the funds' total in each scenario. Run on one thread, so sums are in row order.
-- cash_flows has a column `weight` only if the scenarios' weights differ: equal ones need no sort.
with flows as (
    select
        *,
        -- The euro reserves that stayed to the end of the year, and so earned credited_rate.
        euro_reserve + maturities - unit_maturities - final_ppe - final_gains
            + (social_levies + switches - euro_premiums_invested)
            + (protection_lapses + greatest(protection_maturities, 0)) as credited,
        -- Where none did, that subtraction leaves only rounding.
        if(credited > 1e-12 * (maturities + (premiums + abs(switches))), credited / (1 + credited_rate), 0) as stayed
    from (from cash_flows union all by name select null::double as weight where false)
),
paths as materialized (
    select
        fund,
        scenario,
        year,
        any_value(weight) as weight,
        sum(deaths) as deaths,
        sum(lapses) as lapses,
        sum(partial_lapses) as partial_lapses,
        sum(maturities) as maturities,
        sum(expenses) as expenses,
        sum(premiums) as premiums,
        sum(exit_charges) as exit_charges,
        sum(social_levies) as social_levies,
        sum(switches) as switches,
        sum(protection_premiums) as protection_premiums,
        sum(protection_expenses) as protection_expenses,
        sum(protection_deaths) as protection_deaths,
        sum(protection_lapses) as protection_lapses,
        sum(protection_maturities) as protection_maturities,
        sum(profit_sharing) as profit_sharing,
        sum(result) as result,
        sum(tax) as tax,
        sum(dividend) as dividend,
        sum(top_up) as top_up,
        sum(euro_reserve) as euro_reserve,
        sum(unit_reserve) as unit_reserve,
        sum(ppe) as ppe,
        sum(credited_rate * stayed) / nullif(sum(stayed), 0) as credited_rate
    from flows
    group by grouping sets ((fund, scenario, year), (scenario, year))
),
by_measure as not materialized (  -- drops the rates that nothing earned, and the flows that the run does not use
    from (unpivot paths on columns(* exclude (fund, scenario, year, weight)) into name measure value amount)
    where not list_contains((select coalesce(list(flow), []) from unused_flows), measure)
),
-- The lightest scenario counts once, one of twice its weight twice, and so on. A quantile is then the mean amount over
-- a stretch one copy long, which is quantile_cont of the copies.
ranked as (
    select
        *,
        min(nullif(weight, 0)) over whole as lightest,
        sum(weight) over (whole order by amount, scenario rows unbounded preceding) / lightest as reached,
        sum(weight) over whole / lightest as copies
    from by_measure
    where weight is not null
    window whole as (partition by fund, measure, year)
),
stretches as (
    select
        *,
        lag(reached, 1, 0) over (partition by fund, measure, year order by amount, scenario) as started,
        [level * (copies - 1) for level in [0.05, 0.25, 0.5, 0.75, 0.95]::double[]] as ranks,
        [least(greatest(reached - rank, 0), 1) - least(greatest(started - rank, 0), 1) for rank in ranks] as shares
    from ranked
),
distributions as (
    select
        fund,
        measure,
        year,
        max(amount) filter (scenario = 0) as central,
        avg(amount) filter (scenario > 0) as mean,
        quantile_cont(amount, [0.05, 0.25, 0.5, 0.75, 0.95]::double[]) filter (scenario > 0) as quantiles
    from by_measure
    where weight is null
    group by fund, measure, year
    union all
    select
        fund,
        measure,
        year,
        max(amount) filter (scenario = 0),
        sum(weight * amount) / nullif(sum(weight), 0),
        [
            sum(shares[1] * amount), sum(shares[2] * amount), sum(shares[3] * amount),
            sum(shares[4] * amount), sum(shares[5] * amount)
        ]
    from stretches
    group by fund, measure, year
)
select
    fund,
    measure,
    year,
    if(measure = 'credited_rate', 'decimal', 'euros') as unit,
    central,
    mean,
    quantiles[1] as p05,
    quantiles[2] as p25,
    quantiles[3] as p50,
    quantiles[4] as p75,
    quantiles[5] as p95
from distributions
where mean is not null
order by fund, measure, year
