-- dim_year: one row per projection year, from 0. `run` has one row, with the valuation date.
with years as (
    select
        year,
        (valuation_date + to_years(year))::date as anniversary,
        -- The end of February stays the end of February in a leap year.
        if(valuation_date = last_day(valuation_date), last_day(anniversary), anniversary) as end_date
    from scenarios
    cross join run
    where scenario = 0
)
select
    year,
    lag(end_date) over (order by year) + 1 as start_date,
    end_date,
    extract('year' from end_date) as calendar_year,
    case
        when year = 0 then '00 (opening)'
        when year <= 5 then '01 to 05'
        when year <= 10 then '06 to 10'
        when year <= 20 then '11 to 20'
        when year <= 30 then '21 to 30'
        else '31 and over'
    end as year_band
from years
order by year
