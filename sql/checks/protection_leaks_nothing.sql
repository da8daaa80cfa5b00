-- The BEL discounts flows, the PVFP discounts margins, and the reserve comes from the pricing basis.
with gaps as (
    select
        contract_id,
        abs(reserve - bel - pvfp) / greatest(abs(reserve) + pv_premiums + abs(pv_benefits) + pv_expenses, 1) as gap
    from protection_values
)
select gap, format('contract {}', contract_id) as place
from gaps
order by gap desc nulls first, contract_id
limit 1
