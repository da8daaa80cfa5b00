select abs(leakage_central) as gap, format('sensitivity {}, fund {}', sensitivity, fund) as place
from sensitivities
