-- The reserves by attribute and value.
select attribute, value, contracts, euro_reserve, unit_reserve, best_estimate
from portfolio_profile
order by attribute, position
