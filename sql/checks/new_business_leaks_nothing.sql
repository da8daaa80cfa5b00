select leakage_central as gap, format('{}, {}', line, product) as place
from new_business_value
