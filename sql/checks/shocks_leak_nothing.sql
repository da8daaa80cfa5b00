select abs(leakage_central) as gap, format('{} rules, {}', rules, shock) as place
from solvency_shocks
