-- Opening euro reserves and PPE, plus what they are given, less what they pay, equal the closing ones.
-- Without discretionary benefits, the opening PPE counts as own funds.
with years as (
    select
        fund,
        scenario,
        year,
        lag(flows.euro_reserve, 1, funds.euro_reserve) over path + guaranteed_interest + profit_sharing
            + (premiums - unit_premiums) + protection_premiums as owed,
        deaths + lapses + partial_lapses - unit_exits + maturities - unit_maturities - final_ppe - final_gains
            + (euro_charges + social_levies + switches)
            + (protection_expenses + protection_deaths + protection_lapses + protection_maturities)
            + (protection_claim_expenses + protection_margin) as paid,
        lag(flows.ppe, 1, funds.ppe * coalesce(own.value, company.value)) over path + ppe_allocation as ppe_owed,
        abs(owed - paid - flows.euro_reserve) + abs(ppe_owed - ppe_release - final_ppe - flows.ppe) as miss,
        owed + ppe_owed + unit_exits + unit_maturities + abs(switches) + protection_expenses as size
    from cash_flows as flows
    join funds using (fund)
    join assumptions as company on company.setting = 'crediting.discretionary'
    left join assumptions as own on own.setting = 'funds.' || fund || '.crediting.discretionary'
    window path as (partition by fund, scenario order by year)
)
select
    max(miss) / greatest(max(size), 1e-300) as gap,
    format('fund {}, scenario {}, year {}', fund, scenario, arg_max(year, miss)) as place
from years
group by fund, scenario
