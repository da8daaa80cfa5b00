select abs(leakage) as gap, 'the protection fund' as place
from protection_options
