-- Relative to the balance sheet, which sets the rounding error of a loss. Only savings are shared out to contracts.
with allocated as (
    select rules, fund, sum(scr) as scr, sum(protection_scr) as protection_scr from scr_allocation group by rules, fund
),
contracts as (
    select rules, fund, sum(scr) as scr from contract_scr group by rules, fund
),
gaps as (
    select rules, format('fund {}', fund) as part, allocated.scr - protection_scr - coalesce(contracts.scr, 0) as gap
    from allocated
    full join contracts using (rules, fund)
    where contracts.scr is not null or fund in (select fund from funds)
    union all
    select rules, 'the company', sum(allocated.scr) - any_value(solvency.scr)
    from allocated
    full join solvency using (rules)
    group by rules
)
select abs(gaps.gap) / greatest(assets, best_estimate, 1e-300) as gap, format('{} rules, {}', rules, part) as place
from gaps
join solvency using (rules)
