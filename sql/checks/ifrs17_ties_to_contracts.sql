-- Contracts are valued one by one, and groups from their summed flows. Relative to the group's undiscounted flows.
with contracts as (
    select group_id, sum(bel + options) as bel from protection_groups group by group_id
),
closings as (
    select group_id, bel, risk_adjustment, csm from ifrs17_movements where year = 0 and step = 'closing'
),
sizes as (
    select group_id, sum(premiums + claims + expenses + investment_components) as size
    from ifrs17_flows
    group by group_id
)
select
    (
        abs(valued.bel - coalesce(contracts.bel, 0))
        + abs(valued.bel - closings.bel)
        + abs(valued.risk_adjustment - closings.risk_adjustment)
        + abs(valued.csm - closings.csm)
    ) / greatest(size, 1) as gap,
    format('group {}', group_id) as place
from protection_valuation as valued
full join contracts using (group_id)
left join closings using (group_id)
left join sizes using (group_id)
