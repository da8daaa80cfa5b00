-- Reserves and best estimate by adviser, which is an extra column of the contracts file
select
    adviser,
    sum(euro_reserve + unit_reserve) as reserves,
    sum(best_estimate) as best_estimate
from contract_facts
group by adviser
order by adviser
