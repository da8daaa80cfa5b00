-- Relative to the fund's own totals.
with amounts as (
    select fund, 1 as sign, 1 as members, policy_count, euro_reserve, unit_reserve from contracts
    union all
    select fund, -1, members, policy_count, euro_reserve, unit_reserve from model_points
)
select
    greatest(
        abs(sum(sign * members)),
        abs(fsum(sign * policy_count)) / greatest(sum(policy_count) filter (sign = 1), 1e-300),
        abs(fsum(sign * euro_reserve)) / greatest(sum(euro_reserve) filter (sign = 1), 1e-300),
        abs(fsum(sign * unit_reserve)) / greatest(sum(unit_reserve) filter (sign = 1), 1e-300)
    ) as gap,
    format('fund {}', fund) as place
from amounts
group by fund
