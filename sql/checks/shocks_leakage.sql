select abs(leakage) as gap, format('{} rules, {}', rules, shock) as place
from solvency_shocks
