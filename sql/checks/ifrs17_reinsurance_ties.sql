-- A treaty, valued from its summed flows, is worth the ceded best estimates of its contracts, valued one by one. It
-- recovers no more than its share of the covered group's loss. Relative to that group's undiscounted flows.
with sizes as (
    select group_id, sum(premiums + claims + expenses + investment_components) as size
    from ifrs17_flows
    group by group_id
)
select
    (
        abs(coalesce(held.bel - held.options, 0) - issued.ceded_bel)
        + greatest(coalesce(held.loss_recovery - held.recovered_share * issued.loss_component, 0), 0)
    ) / greatest(size, 1) as gap,
    format('group {}', group_id) as place
from protection_valuation as issued
left join ifrs17_reinsurance as held using (group_id)
left join sizes using (group_id)
