-- Not published: one row per fund and year. Means over the scenarios, each flow deflated from its date.
-- Levies are counted with the maturities, which have their date, and annuities and death floors as claims.
with flows as (  -- with the columns that only optional terms give
    from cash_flows
    union all by name
    select
        null::double as premiums,
        null::double as unit_premiums,
        null::double as euro_premiums_invested,
        null::double as premium_fees,
        null::double as social_levies,
        null::double as switches,
        null::double as annuities,
        null::double as death_floors
    where false
),
discounts as (
    select
        scenario,
        year,
        weight,
        deflator as year_end,
        lag(deflator * sqrt(one_year_price)) over (partition by scenario order by year) as mid_year
    from scenarios
    where scenario > 0
),
deflated as (
    select
        fund,
        year,
        scenario,
        weight,
        (deaths + lapses + partial_lapses - unit_exits) * mid_year as euro_exits,
        (maturities - unit_maturities + coalesce(social_levies, 0) - coalesce(annuities, 0)) * year_end as euro_maturities,
        coalesce(annuities, 0) * year_end as euro_claims,
        coalesce(premiums - unit_premiums, 0) * year_end as euro_premiums,
        coalesce(euro_premiums_invested, 0) * year_end as euro_invested,
        greatest(coalesce(-switches, 0), 0) * year_end as euro_switched_in,
        (expenses - unit_expenses) * mid_year as euro_expenses,
        euro_reserve * year_end as euro_reserve,
        unit_exits * mid_year as unit_exits,
        (unit_maturities - coalesce(death_floors, 0)) * year_end as unit_maturities,
        coalesce(death_floors, 0) * year_end as unit_claims,
        coalesce(unit_premiums, 0) * year_end as unit_premiums,
        coalesce(premiums - premium_fees - euro_premiums_invested, 0) * year_end as unit_invested,
        greatest(coalesce(switches, 0), 0) * year_end as unit_switched_in,
        unit_expenses * mid_year as unit_expenses,
        unit_reserve * year_end as unit_reserve
    from flows
    join discounts using (scenario, year)
)
select fund, year, sum(weight * columns('^(euro|unit)_') order by scenario) / sum(weight order by scenario)
from deflated
group by fund, year
order by fund, year
