-- Relative to the premiums and claims.
with accounts as (
    select
        horizon,
        fsum(years.premiums) as premiums,
        fsum(years.claims) as claims,
        fsum(years.result) as result,
        fsum(years.broker_margin) as broker_margin
    from (select distinct horizon from tariff_results)
    join loan_results as years on years.year <= coalesce(try_cast(horizon as integer), years.year)
    group by horizon
)
select
    (abs(own.premiums - accounts.premiums) + abs(own.claims - accounts.claims) + abs(own.result - accounts.result)
        + abs(own.broker_margin - accounts.broker_margin))
        / greatest(accounts.premiums + accounts.claims, 1) as gap,
    format('horizon {}', accounts.horizon) as place
from accounts
left join tariff_results as own on own.horizon = accounts.horizon and own.tariff = 'current'
