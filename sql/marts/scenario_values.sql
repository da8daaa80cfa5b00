-- scenario_values: one row per fund and scenario. Euros at the valuation date; outgo is positive.
-- Sums are ordered, so that they are the same to the last bit on any number of threads.
with discounts as (
    select
        scenario,
        year,
        batch,
        weight,
        lag(deflator) over (partition by scenario order by year) as year_start,
        deflator as year_end,
        lag(deflator * sqrt(one_year_price)) over (partition by scenario order by year) as mid_year
    from scenarios
),
discounted as (
    select
        fund,
        scenario,
        batch,
        weight,
        year,
        (protection_expenses - protection_premiums) * year_start
            + (protection_deaths + protection_lapses + protection_maturities + protection_claim_expenses) * year_end
            as protection_outgo,
        (deaths + lapses + partial_lapses + expenses) * mid_year
            + (maturities + (social_levies - premiums)) * year_end + protection_outgo as outgo,
        protection_outgo + protection_asset_expenses * mid_year + protection_final_bonus * year_end as for_protection,
        (unit_exits + unit_expenses) * mid_year
            + (unit_maturities - (unit_premiums + switches)) * year_end as unit_outgo,
        discretionary_mid_year * mid_year + discretionary_year_end * year_end as discretionary,
        (dividend - top_up) * year_end as to_shareholders,
        tax * year_end as to_state,
        premiums * year_end + protection_premiums * year_start as paid_in,
        hedge_income * year_end as from_hedges,
        (0 - ceded_result) * year_end as from_reinsurer,
        death_floors * year_end as for_floors
    from cash_flows
    join discounts using (scenario, year)
)
select
    fund,
    scenario,
    batch,
    sum(outgo order by year) as best_estimate,
    sum(unit_outgo order by year) as best_estimate_unit,
    sum(discretionary order by year) as fdb,
    sum(to_shareholders order by year) as shareholder_value,
    sum(to_state order by year) as tax,
    weight,
    -- The filters spare sorting the zeros of a term that the run does not use.
    coalesce(sum(paid_in order by year) filter (paid_in <> 0), 0) as premiums,
    coalesce(sum(from_hedges order by year) filter (from_hedges <> 0), 0) as hedges,
    coalesce(sum(from_reinsurer order by year) filter (from_reinsurer <> 0), 0) as recoverables,
    coalesce(sum(for_floors order by year) filter (for_floors <> 0), 0) as death_floors,
    coalesce(sum(for_protection order by year) filter (for_protection <> 0), 0) as best_estimate_protection
from discounted
group by fund, scenario, batch, weight
order by fund, scenario
