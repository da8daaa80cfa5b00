-- Relative to the balance sheet, which sets the rounding error of a loss.
with funds as (
    select rules, fund, sum(scr) as scr from scr_allocation group by rules, fund
),
contracts as (
    select rules, fund, sum(scr) as scr from contract_scr group by rules, fund
),
gaps as (
    select rules, format('fund {}', fund) as part, funds.scr - contracts.scr as gap
    from funds
    full join contracts using (rules, fund)
    union all
    select rules, 'the company', sum(funds.scr) - any_value(solvency.scr)
    from funds
    full join solvency using (rules)
    group by rules
)
select abs(gaps.gap) / greatest(assets, best_estimate, 1e-300) as gap, format('{} rules, {}', rules, part) as place
from gaps
join solvency using (rules)
