-- Relative to the largest assets of the path.
with walks as (
    select stress, year, rules, sum(amount) filter (step not in ('opening', 'closing')) as moved
    from orsa_movements
    group by stress, year, rules
),
closings as (
    select
        stress,
        year,
        rules,
        basic_own_funds - lag(basic_own_funds) over (partition by stress, rules order by year) as change,
        max(greatest(assets, best_estimate, 1e-300)) over (partition by stress) as size
    from orsa
)
select abs(change - moved) / size as gap, format('path {}, year {}, {} rules', stress, year, rules) as place
from closings
left join walks using (stress, year, rules)
where year > 0
