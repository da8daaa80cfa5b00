-- The profile is made from contract_facts, so this holds both. Relative to the company's reserves and best estimate.
-- Protection has no rows in it.
with added as (
    select attribute, fsum(euro_reserve + unit_reserve) as reserves, fsum(best_estimate) as best_estimate
    from portfolio_profile
    group by attribute
)
select
    (
        abs(added.reserves + (select sum(protection_reserve) from funds) - company.reserves)
        + abs(added.best_estimate + company.best_estimate_protection - company.best_estimate)
    )
        / greatest(company.reserves + abs(company.best_estimate), 1e-300) as gap,
    format('attribute {}', coalesce(attribute, 'none')) as place
from company_valuation as company
left join added on true
