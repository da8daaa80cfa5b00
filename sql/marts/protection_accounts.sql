-- protection_accounts: one row per product and year. The result comes from the account; the margins explain it.
select
    product,
    year,
    premiums,
    investment_income,
    deaths + surrenders + maturities as benefits,
    reserve - opening_reserve as reserve_increase,
    commissions,
    flows.expenses + claim_expenses as expenses,
    result,
    death_release - deaths as mortality_margin,
    lapse_release - surrenders as lapse_margin,
    loadings - commissions - flows.expenses - claim_expenses as expense_margin,
    investment_income - technical_interest - profit_sharing as financial_margin,
    result - ceded_result as net_result
from protection_flows as flows
order by product, year
