select leakage_central as gap, format('{} rules, {}', rules, alternative) as place
from alternatives
