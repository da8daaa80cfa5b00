-- A user's product: each flow's present values by policy, by step and in the summary. Relative to the size of the flows.
with policies as (
    select flow, fsum(amount) as present_value, fsum(abs(amount)) as size
    from (unpivot own_values on columns(* exclude (contract_id)) into name flow value amount)
    group by flow
),
steps as (
    select
        flow,
        direction,
        fsum(amount * case timing when 'start' then at_start when 'middle' then at_middle else at_end end) as present_value,
        fsum(abs(amount) * at_start) as size
    from (unpivot own_flows on columns(* exclude (step)) into name flow value amount)
    join (
        select step, discount_start as at_start, discount_middle as at_middle, discount_end as at_end from own_flows
    ) using (step)
    join own_summary using (flow)
    group by flow, direction
),
net as (
    select coalesce(fsum(if(direction = 'outgo', present_value, -present_value)), 0) as best_estimate from steps
),
gaps as (
    select
        flow,
        abs(policies.present_value - coalesce(steps.present_value, 0))
        + abs(policies.present_value - own_summary.present_value) as gap
    from own_summary
    left join policies using (flow)
    left join steps using (flow)
    union all
    select
        'best_estimate',
        abs(best_estimate - (select present_value from policies where flow = 'best_estimate'))
        + abs(best_estimate - (select coalesce(fsum(present_value), 0) from own_flows))
        + abs(best_estimate - (select fsum(own_summary.best_estimate) from own_summary))
    from net
)
select gap / greatest((select sum(size) from policies), (select sum(size) from steps), 1e-300) as gap, flow as place
from gaps
