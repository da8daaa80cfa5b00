select year, sum(columns(* exclude (group_id, year)) order by group_id)
from ifrs17_reinsurance_statement
group by year
order by year
