-- In multiples of each figure's threshold.
select abs(error) / threshold as gap, format('{} ({})', measure, item) as place
from compression_validation
