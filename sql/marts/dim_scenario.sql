-- dim_scenario: one row per scenario.
select
    scenario,
    batch,
    if(scenario = 0, 'central', 'stochastic') as kind,
    weight
from scenarios
where year = 0
order by scenario
