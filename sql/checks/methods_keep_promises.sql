-- Relative to the fund's own totals, or in points over the budget.
select abs(error) as gap, format('{} at {}, {} of fund {}', method, budget, measure, item) as place
from compression_errors
where measure in ('contracts', 'policy_count', 'euro_reserve', 'unit_reserve')
union all
select greatest(points - budget, 0), format('{} at {}', method, budget)
from compression_ranking
