-- Relative to all that the fund pays and receives, on average, over the projection.
with weights as (
    select scenario, weight / sum(weight) over () as share
    from scenarios
    where year = 0 and scenario > 0
),
flows as (
    select
        fund,
        year,
        share,
        premiums,
        deaths,
        lapses + partial_lapses as lapses,
        maturities - protection_final_bonus as maturities,
        social_levies,
        expenses - protection_asset_expenses as expenses
    from cash_flows
    join weights using (scenario)
    union all
    select fund, year, -1, premiums, deaths, lapses, maturities, social_levies, expenses
    from product_cash_flows
),
gaps as (
    select
        fund,
        year,
        abs(fsum(share * premiums)) + abs(fsum(share * deaths)) + abs(fsum(share * lapses))
            + abs(fsum(share * maturities)) + abs(fsum(share * social_levies)) + abs(fsum(share * expenses)) as gap,
        sum(premiums + deaths + lapses + maturities + expenses) filter (share = -1) as size
    from flows
    group by fund, year
)
select
    gap / greatest(sum(size) over (partition by fund), 1e-300) as gap,
    format('fund {}, year {}', fund, year) as place
from gaps
