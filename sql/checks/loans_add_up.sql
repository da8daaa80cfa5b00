-- Relative to all premiums and claims.
with by_loan as (
    unpivot (select sum(columns('^(premiums|claims|result|broker_margin)_|^present_result$')) from loan_values)
    on columns(*) into name place value amount
),
by_year as (
    select measure || '_' || horizon as place, sum(amount) as amount
    from (unpivot loan_results on premiums, claims, result, broker_margin into name measure value amount)
    cross join (values ('1'), ('4'), ('7'), ('10'), ('end')) as horizons (horizon)
    where year <= coalesce(try_cast(horizon as integer), year)
    group by place
    union all
    select 'present_result', sum(present_result) from loan_results
)
select
    abs(by_loan.amount - by_year.amount) / (select greatest(sum(premiums + claims + expenses), 1) from loan_results) as gap,
    place
from by_year
left join by_loan using (place)
