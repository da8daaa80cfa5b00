-- Relative to all claims.
with years as (
    select
        year,
        greatest(-least(death_prc, incapacity_prc, unemployment_prc, prc, claim_reserve), 0) as shortfall,
        if(year = max(year) over (), abs(prc) + abs(claim_reserve), 0) as left_over,
        greatest(sum(claims_paid) over (), 1) as size
    from loan_results
)
select (shortfall + left_over) / size as gap, 'year ' || year as place
from years
