-- cash_flow_quantiles and, in the rows with no fund, company_flow_quantiles: one row per fund, measure and year.
-- The company's quantiles are those of the funds' total in each scenario. Run on one thread, so sums are in row order.
with flows as (
    select
        *,
        -- The euro reserves that stayed to the end of the year, and so earned credited_rate.
        euro_reserve + maturities - unit_maturities - final_ppe - final_gains as credited,
        -- Where none did, that subtraction leaves only rounding.
        if(credited > 1e-12 * maturities, credited / (1 + credited_rate), 0) as stayed
    from cash_flows
),
paths as (
    select
        fund,
        scenario,
        year,
        sum(deaths) as deaths,
        sum(lapses) as lapses,
        sum(partial_lapses) as partial_lapses,
        sum(maturities) as maturities,
        sum(expenses) as expenses,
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
by_measure as (  -- drops the rates that nothing earned
    unpivot paths on columns(* exclude (fund, scenario, year)) into name measure value amount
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
