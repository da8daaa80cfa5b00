-- Claims are costed loan by loan as they occur; payments and reserves come from running them off month by month.
with years as (
    select
        year,
        claim_reserve,
        lag(claim_reserve) over (order by year) + claims + claim_interest - claims_paid as rolled,
        greatest(sum(claims_paid) over (), 1) as size
    from loan_results
)
select abs(claim_reserve - rolled) / size as gap, 'year ' || year as place
from years
where year > 0
