-- loan_valuation: one row. Euros; a best estimate is positive when the insurer owes more than it will receive.
with opening as (
    select loans, insured_capital, prc, claim_reserve
    from loan_results
    where year = 0
),
accounts as (
    select
        sum(premiums order by year) as premiums,
        sum(claims order by year) as claims,
        sum(result order by year) as result,
        sum(broker_margin order by year) as broker_margin,
        sum(present_result order by year) as present_result
    from loan_results
),
parts as (
    select
        sum(death) as death,
        sum(incapacity) as incapacity,
        sum(unemployment) as unemployment,
        sum(open_claims) as open_claims
    from loan_values
)
select
    loans,
    insured_capital,
    death + incapacity + unemployment + open_claims as best_estimate,
    death,
    incapacity,
    unemployment,
    open_claims,
    prc,
    claim_reserve,
    premiums,
    claims,
    result,
    broker_margin,
    present_result,
    claims / nullif(premiums, 0) as loss_ratio,
    result / nullif(premiums, 0) as margin,
    broker_margin / nullif(premiums, 0) as broker_margin_rate
from opening, accounts, parts
