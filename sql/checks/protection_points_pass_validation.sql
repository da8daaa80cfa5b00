-- In multiples of each figure's threshold. A figure that is nil is measured against the book's size.
select abs(coalesce(error, error_of_size)) / threshold as gap, format('{} ({})', measure, stress) as place
from protection_point_errors
where threshold is not null
