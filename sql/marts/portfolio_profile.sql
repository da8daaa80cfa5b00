-- portfolio_profile: one row per attribute and value. Run on one thread, so sums are in row order.
with cells as (
    select
        fund,
        segment,
        age_band,
        seniority_band,
        size_band,
        guarantee_band,
        sum(policy_count) as contracts,
        sum(euro_reserve) as euro_reserve,
        sum(unit_reserve) as unit_reserve,
        sum(best_estimate) as best_estimate
    from contract_facts
    group by all
),
by_attribute as (
    unpivot cells on fund, segment, age_band, seniority_band, size_band, guarantee_band into name attribute value value
)
select
    attribute,
    value,
    row_number() over (partition by attribute order by value) as position,
    sum(contracts) as contracts,
    sum(euro_reserve) as euro_reserve,
    sum(unit_reserve) as unit_reserve,
    sum(best_estimate) as best_estimate
from by_attribute
group by attribute, value
order by attribute, position
