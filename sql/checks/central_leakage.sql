select abs(leakage_central) as gap, format('fund {}', fund) as place
from valuation
