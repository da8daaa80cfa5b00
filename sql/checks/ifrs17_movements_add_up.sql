-- Relative to the largest amount in the group's life.
with amounts as (
    unpivot ifrs17_movements
    on columns(* exclude (group_id, year, position, step)) into name balance value amount
),
years as (
    select
        group_id,
        balance,
        year,
        sum(amount) filter (step = 'opening') as opening,
        coalesce(sum(amount) filter (step not in ('opening', 'closing')), 0) as moved,
        sum(amount) filter (step = 'closing') as closing,
        max(max(abs(amount))) over (partition by group_id) as size
    from amounts
    group by group_id, balance, year
)
select
    (
        abs(opening + moved - closing)
        + abs(opening - lag(closing, 1, opening) over (partition by group_id, balance order by year))
    ) / greatest(size, 1) as gap,
    format('group {}, year {}, {}', group_id, year, balance) as place
from years
