select abs(leakage_central) as gap, 'scenario 0' as place
from protection_options
