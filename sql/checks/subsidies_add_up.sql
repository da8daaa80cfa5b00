-- Each way of cutting the book must hold all its premiums, and subsidies that cancel. Relative to premiums and claims.
with cuts as (
    select tariff, attribute, fsum(premiums) as premiums, fsum(subsidy) as subsidy
    from tariff_subsidies
    group by tariff, attribute
    union all
    select tariff, 'age and term', fsum(premiums), fsum(subsidy)
    from subsidy_map
    group by tariff
)
select
    (abs(cuts.subsidy) + abs(cuts.premiums - tariffs.premiums)) / greatest(tariffs.premiums + tariffs.claims, 1) as gap,
    format('tariff {}, by {}', tariff, coalesce(attribute, 'nothing')) as place
from tariffs
left join cuts using (tariff)
