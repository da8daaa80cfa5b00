-- Relative to the assets.
with sides as (
    select
        rules,
        sum(amount) filter (side = 'assets') as assets,
        sum(amount) filter (side = 'liabilities') as liabilities
    from solvency_balance_sheet
    group by rules
)
select abs(assets - liabilities) / greatest(assets, 1e-300) as gap, format('{} rules', rules) as place
from sides
