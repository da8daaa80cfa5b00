-- The gap is a number of rows.
select count(*) as gap, format('row {} of {}', min("row"), file) as place
from rejected_rows
group by file
