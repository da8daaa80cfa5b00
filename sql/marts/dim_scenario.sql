-- dim_scenario: one row per scenario.
select
    scenario,
    batch,
    if(scenario = 0, 'central', 'stochastic') as kind,
    if(scenario = 0, 0, 1 / (count(*) over () - 1)) as weight
from scenarios
where year = 0
order by scenario
