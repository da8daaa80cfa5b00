-- The laws of incapacity at a few ages.
with claims as (
    select
        entry_age as age,
        sum(remaining) filter (state = 'incapacity' and month = 3) as after_3_months,
        sum(remaining) filter (state = 'incapacity' and month = 12) as after_12_months,
        sum(to_disability order by state, month) as disabled,
        sum(remaining) filter (state = 'disability' and month = 120) as after_10_years,
        min(source) filter (state = 'incapacity') as incapacity_source,
        min(source) filter (state = 'disability') as disability_source
    from continuance
    where entry_age in (25, 35, 45, 55, 65)
    group by entry_age
)
select claims.*, men.incapacity as men, women.incapacity as women, men.source as incidence_source
from claims
join incidence_rates as men on men.age = claims.age and men.sex = 'M'
join incidence_rates as women on women.age = claims.age and women.sex = 'F'
order by claims.age
