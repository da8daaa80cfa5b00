-- contract_facts: what it adds to each row of contracts, in the same order. Every band sorts rightly as text.
-- contract_values is in that order too, which spares a join on a million ids; a row out of place would be empty.
with valued as (
    select
        age,
        seniority,
        round(guaranteed_rate, 10) as guarantee,  -- 0.025 - 0.005 is a hair above 2%
        euro_reserve + unit_reserve as reserves,
        reserves / if(policy_count > 0, policy_count, 1) as size,
        contracts.contract_id = contract_values.contract_id as aligned,
        best_estimate,
        best_estimate_central
    from contracts
    positional join contract_values
)
select
    case
        when age < 30 then '00 to 29'
        when age < 40 then '30 to 39'
        when age < 50 then '40 to 49'
        when age < 60 then '50 to 59'
        when age < 70 then '60 to 69'
        when age < 80 then '70 to 79'
        when age < 90 then '80 to 89'
        else '90 and over'
    end as age_band,
    case
        when seniority < 4 then '00 to 03'
        when seniority < 8 then '04 to 07'
        when seniority < 12 then '08 to 11'
        when seniority < 20 then '12 to 19'
        when seniority < 30 then '20 to 29'
        else '30 and over'
    end as seniority_band,
    case
        when size < 10_000 then '1: under 10k'
        when size < 50_000 then '2: 10k-50k'
        when size < 150_000 then '3: 50k-150k'
        when size < 500_000 then '4: 150k-500k'
        else '5: 500k+'
    end as size_band,
    case
        when guarantee <= 0 then '0% or less'
        when guarantee <= 0.01 then '0% to 1%'
        when guarantee <= 0.02 then '1% to 2%'
        when guarantee <= 0.03 then '2% to 3%'
        else 'over 3%'
    end as guarantee_band,
    reserves,
    if(aligned, best_estimate, null) as best_estimate,
    if(aligned, best_estimate_central, null) as best_estimate_central
from valued
