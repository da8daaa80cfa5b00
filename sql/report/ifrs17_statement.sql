select year, sum(columns(* exclude (group_id, year)) order by group_id)
from ifrs17_statement
group by year
order by year
