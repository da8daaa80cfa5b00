-- One row per planning year: the 5%, 50% and 95% quantiles of the real-world scenarios.
select
    year,
    quantile_cont(short_rate, [0.05, 0.5, 0.95]) as rate,
    quantile_cont(equity - 1, [0.05, 0.5, 0.95]) as equity,
    quantile_cont(property - 1, [0.05, 0.5, 0.95]) as property
from real_world_scenarios
where scenario > 0
group by year
order by year
