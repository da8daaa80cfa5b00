-- Premiums go to claims, expenses, the broker, its sellers and the insurer. Relative to all premiums and claims.
with years as (
    select
        year,
        result,
        premiums + interest - claims - broker_margin - retrocessions - expenses
            - (prc - lag(prc, 1, prc) over (order by year)) as lines,
        greatest(sum(premiums + claims + expenses) over (), 1) as size
    from loan_results
)
select abs(result - lines) / size as gap, 'year ' || year as place
from years
