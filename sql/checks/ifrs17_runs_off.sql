-- Relative to the largest liability in the group's life.
select
    (
        abs(least(csm, loss_component))
        + if(year = max(year) over life, abs(bel) + abs(risk_adjustment) + csm + loss_component + abs(liability), 0)
        + if(year = max(year) over life, abs(claims_outstanding) + abs(claims_risk_adjustment), 0)
    ) / greatest(max(abs(liability) + abs(bel)) over life, 1) as gap,
    format('group {}, year {}', group_id, year) as place
from ifrs17_movements
where step = 'closing'
window life as (partition by group_id)
