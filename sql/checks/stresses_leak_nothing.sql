select leakage_central as gap, format('{} rules, {}', rules, stress) as place
from solvency_sensitivities
