select leakage_central as gap, format('allocation {}', position) as place
from allocation_frontier
