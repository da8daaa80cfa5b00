with flows as (
    select
        coalesce(sum(deaths + surrenders + maturities + claim_expenses + expenses + commissions - premiums), 0) as parts,
        coalesce(sum(bel), 0) as mean,
        coalesce(sum(bel_central), 0) as central
    from protection_option_flows
)
select greatest(abs(parts - bel), abs(mean - bel)) / size as gap, 'the mean' as place
from flows, protection_options
union all
select abs(central - bel_central) / size, 'scenario 0'
from flows, protection_options
