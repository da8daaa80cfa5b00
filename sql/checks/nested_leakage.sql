select leakage as gap, 'the worst outcome' as place
from nested_loss
