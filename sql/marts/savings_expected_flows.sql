-- Not published: one row per fund and year. Means over the scenarios, each flow deflated from its date.
-- Levies are counted with the maturities, which have their date, and annuities and death floors as claims.
with discounts as (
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
        (maturities - unit_maturities + social_levies - annuities) * year_end as euro_maturities,
        annuities * year_end as euro_claims,
        (premiums - unit_premiums) * year_end as euro_premiums,
        euro_premiums_invested * year_end as euro_invested,
        greatest(-switches, 0) * year_end as euro_switched_in,
        (expenses - unit_expenses) * mid_year as euro_expenses,
        euro_reserve * year_end as euro_reserve,
        unit_exits * mid_year as unit_exits,
        (unit_maturities - death_floors) * year_end as unit_maturities,
        death_floors * year_end as unit_claims,
        unit_premiums * year_end as unit_premiums,
        (premiums - premium_fees - euro_premiums_invested) * year_end as unit_invested,
        greatest(switches, 0) * year_end as unit_switched_in,
        unit_expenses * mid_year as unit_expenses,
        unit_reserve * year_end as unit_reserve,
        ppe * year_end as ppe,
        (tax + dividend - top_up + ceded_result) * year_end as transfers
    from cash_flows
    join discounts using (scenario, year)
)
select fund, year, sum(weight * columns('^(euro_|unit_|ppe|transfers)') order by scenario) / sum(weight order by scenario)
from deflated
group by fund, year
order by fund, year
