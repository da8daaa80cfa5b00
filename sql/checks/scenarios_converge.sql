select abs(leakage) as gap, format('fund {}', fund) as place
from valuation
