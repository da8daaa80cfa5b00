-- protection_summary: one row per product. `protection_facts` has each contract's terms beside its values.
select
    product,
    kind,
    sum(policy_count) as policy_count,
    sum(sum_assured) as sum_assured,
    sum(if(premium_term is null or premium_term > greatest(seniority, 1), premium, 0)) as yearly_premiums,
    sum(reserve) as reserve,
    sum(bel) as bel,
    sum(pvfp) as pvfp,
    sum(pv_premiums) as pv_premiums,
    sum(pv_benefits) as pv_benefits,
    sum(pv_expenses) as pv_expenses,
    sum(pv_commissions) as pv_commissions,
    sum(ceded_reserve) as ceded_reserve,
    sum(ceded_bel) as ceded_bel,
    sum(net_pvfp) as net_pvfp,
    sum(if(pvfp <= -0.005, policy_count, 0)) as loss_making,  -- by a cent, once rounded
    sum(stated_reserve) as stated_reserve,
    sum(stated_reserve - reserve) as reserve_gap
from protection_facts
group by product, kind
order by product
