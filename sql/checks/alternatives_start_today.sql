-- Relative to the assets. A regime that has no base has no gap, which fails.
with base as (
    select rules, own_funds, scr, best_estimate from alternatives where alternative = 'base'
)
select
    (
        abs(base.own_funds - solvency.own_funds)
        + abs(base.scr - solvency.scr)
        + abs(base.best_estimate - solvency.best_estimate)
    ) / greatest(solvency.assets, solvency.best_estimate, 1e-300) as gap,
    format('{} rules', rules) as place
from solvency
left join base using (rules)
