-- projected_balance_sheet: one row per fund, year from 0 and line. Statutory values at the end of the year.
select
    fund,
    year,
    side,
    position,
    item,
    sum(amount) filter (basis = 'central') as central,
    sum(amount) filter (basis = 'mean') as mean
from yearly_accounts
cross join lateral (
    values
        ('assets', 1, 'Bonds', bonds_book),
        ('assets', 2, 'Equity', equity_book),
        ('assets', 3, 'Property', property_book),
        ('assets', 4, 'Cash', cash),
        ('assets', 5, 'Unit-linked assets', unit_reserve),
        ('liabilities', 6, 'Euro reserves', euro_reserve),
        ('liabilities', 7, 'Unit-linked reserves', unit_reserve),
        ('liabilities', 8, 'PPE', ppe),
        ('liabilities', 9, 'PRE', pre),
        ('liabilities', 10, 'Capitalisation reserve', capitalisation_reserve),
        ('liabilities', 11, 'Own funds', own_funds)
) as lines (side, position, item, amount)
group by fund, year, side, position, item
order by fund, year, position
