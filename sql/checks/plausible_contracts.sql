-- The gap is the number of rules that fail.
select count(*) as gap, string_agg(format('{} ({})', rule, example), ', ' order by rule) as place
from data_quality
where category = 'plausibility' and not passed
having count(*) > 0
