select year, step, sum(columns(* exclude (group_id, year, position, step)) order by group_id)
from ifrs17_movements
where year <= 1 or step = 'closing'
group by year, position, step
order by year, position
