select year, sum(columns(* exclude (portfolio, year)) order by portfolio)
from ifrs17_income
group by year
order by year
