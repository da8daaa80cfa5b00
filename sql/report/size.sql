-- One row: how much was valued.
select
    sum(policy_count) as contracts,
    count(*) as funds,
    (select count(distinct scenario) from scenario_values where scenario > 0) as scenarios
from funds
