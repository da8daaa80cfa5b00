-- Relative to the largest size that the fund reaches in the scenario, which sets its rounding error.
with years as (
    select
        fund,
        scenario,
        year,
        bonds_book + equity_book + property_book + cash as assets,
        euro_reserve + ppe + capitalisation_reserve + pre + own_funds as liabilities,
        liabilities + unit_reserve + deaths + lapses + partial_lapses + maturities + expenses + dividend
            + (protection_premiums + protection_expenses + protection_deaths + protection_lapses)
            + abs(protection_maturities) as size
    from cash_flows
)
select
    max(abs(assets - liabilities)) / greatest(max(size), 1e-300) as gap,
    format('fund {}, scenario {}, year {}', fund, scenario, arg_max(year, abs(assets - liabilities))) as place
from years
group by fund, scenario
