-- The valuation of each fund, largest first.
from valuation
order by assets desc, fund
