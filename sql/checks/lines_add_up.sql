-- Relative to the company's balance sheet.
with lines as (
    select
        rules,
        sum(investments + recoverables) as assets,
        sum(best_estimate) as best_estimate,
        sum(fdb) as fdb,
        sum(own_funds) as own_funds,
        sum(scr) as scr
    from solvency_lines
    group by rules
),
losses as (
    select rules, shock, sum(gross) as gross, sum(net) as net from line_shocks group by rules, shock
),
gaps as (
    select
        rules,
        unnest(['assets', 'best_estimate', 'fdb', 'own_funds', 'scr']) as part,
        unnest([
            lines.assets - solvency.assets,
            lines.best_estimate - solvency.best_estimate,
            lines.fdb - solvency.fdb,
            lines.own_funds - solvency.deferred_tax - solvency.foreseeable_dividends - solvency.basic_own_funds,
            lines.scr - solvency.scr
        ]) as gap
    from solvency
    left join lines using (rules)
    union all
    select rules, shock, abs(losses.gross - whole.gross) + abs(losses.net - whole.net)
    from losses
    full join solvency_shocks as whole using (rules, shock)
)
select abs(gaps.gap) / greatest(assets, best_estimate, 1e-300) as gap, format('{} rules, {}', rules, part) as place
from gaps
join solvency using (rules)
