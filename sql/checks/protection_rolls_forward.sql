-- Each closing reserve is prospective. It must also be the last one plus its movements, and the very last must be 0.
with years as (
    select
        product,
        year,
        opening_reserve + premiums - loadings + technical_interest + profit_sharing
        - death_release - lapse_release - maturities as rolled,
        abs(rolled - reserve) + abs(lead(opening_reserve, 1, 0) over (partition by product order by year) - reserve)
            as miss,
        max(abs(opening_reserve) + premiums + deaths) over (partition by product) as size
    from protection_flows
)
select miss / greatest(size, 1) as gap, format('product {}, year {}', product, year) as place
from years
