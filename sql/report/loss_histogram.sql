-- Forty bins of equal width, each with its outcomes up to the quantile and beyond it.
with span as (
    select min(loss) as lowest, greatest(max(loss) - min(loss), 1e-6) / 40 as width from nested_outcomes
),
counts as (
    select
        least(floor((outcomes.loss - lowest) / width), 39) as bin,
        count(*) filter (outcomes.loss <= nested_loss.loss) as within,
        count(*) filter (outcomes.loss > nested_loss.loss) as beyond
    from nested_outcomes as outcomes
    cross join span
    cross join nested_loss
    group by bin
)
select
    lowest + bin * width as low,
    lowest + (bin + 1) * width as high,
    coalesce(within, 0) as within,
    coalesce(beyond, 0) as beyond
from range(40) as bins (bin)
cross join span
left join counts using (bin)
order by bin
