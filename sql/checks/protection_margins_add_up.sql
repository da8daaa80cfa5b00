select
    (
        abs(premiums + investment_income - benefits - reserve_increase - commissions - expenses - result)
        + abs(mortality_margin + lapse_margin + expense_margin + financial_margin - result)
    ) / greatest(max(premiums + abs(benefits) + abs(reserve_increase) + expenses) over (partition by product), 1) as gap,
    format('product {}, year {}', product, year) as place
from protection_accounts
