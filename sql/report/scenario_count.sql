-- One row: the stochastic scenarios, which for a file no setting gives.
select max(scenario) as scenarios
from scenarios
