-- The BEL discounts flows, the PVFP discounts margins, and the reserve comes from the pricing basis.
with worst as (
    select
        contract_id,
        abs(reserve - bel - pvfp) / greatest(abs(reserve) + pv_premiums + abs(pv_benefits) + pv_expenses, 1) as gap
    from protection_values
    order by gap desc nulls first, contract_id
    limit 1
)
select gap, format('contract {}', contract_id) as place
from worst
