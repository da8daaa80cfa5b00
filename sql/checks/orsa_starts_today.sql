-- Relative to the assets.
select
    greatest(
        abs(orsa.own_funds - solvency.own_funds),
        abs(orsa.scr - solvency.scr),
        abs(orsa.mcr - solvency.mcr),
        abs(orsa.best_estimate - solvency.best_estimate)
    ) / greatest(solvency.assets, solvency.best_estimate, 1e-300) as gap,
    format('path {}, {} rules', stress, rules) as place
from orsa
join solvency using (rules)
where year = 0
