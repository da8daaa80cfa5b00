select leakage as gap, format('path {}, year {}, {} rules', stress, year, rules) as place
from orsa
