-- Yearly flows, discounted on the published curve, give the sums of the contracts' values, gross and ceded.
with discounted as (
    select
        product,
        sum(
            coalesce(opening.discount_factor, 1) * (commissions + expenses - premiums)
            + closing.discount_factor * (deaths + surrenders + maturities + claim_expenses)
        ) as bel,
        sum(
            coalesce(opening.discount_factor, 1) * (ceded_commissions - ceded_premiums)
            + closing.discount_factor * ceded_benefits
        ) as ceded_bel,
        sum(closing.discount_factor * result) as pvfp,
        sum(closing.discount_factor * (result - ceded_result)) as net_pvfp
    from protection_flows
    join yield_curve as closing on closing.maturity = year
    left join yield_curve as opening on opening.maturity = year - 1
    group by product
)
select
    (
        abs(flows.bel - summary.bel) + abs(flows.ceded_bel - summary.ceded_bel)
        + abs(flows.pvfp - summary.pvfp) + abs(flows.net_pvfp - summary.net_pvfp)
    ) / greatest(abs(reserve) + pv_premiums + abs(pv_benefits) + pv_expenses, 1) as gap,
    format('product {}', product) as place
from protection_summary as summary
full join discounted as flows using (product)
