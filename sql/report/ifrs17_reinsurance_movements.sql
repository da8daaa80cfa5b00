select year, step, sum(columns(* exclude (group_id, year, position, step)) order by group_id)
from ifrs17_reinsurance_movements
where year <= 1
group by year, position, step
order by year, position
