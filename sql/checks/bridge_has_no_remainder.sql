-- The last step that is measured, against the published close. Relative to the assets.
select
    greatest(abs(reached.own_funds - solvency.own_funds), abs(reached.scr - solvency.scr))
        / greatest(solvency.assets, solvency.best_estimate, 1e-300) as gap,
    format('step {}, {} rules', reached.step, rules) as place
from solvency_bridge as reached
join solvency using (rules)
where reached.step != 'closing'
qualify reached.position = max(reached.position) over (partition by rules)
