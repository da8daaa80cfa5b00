-- In contracts.
with listed as (
    select model_point_id, count(*) as members from model_point_members group by model_point_id
)
select
    abs(coalesce(listed.members, 0) - coalesce(model_points.members, 0)) as gap,
    format('model point {}', model_point_id) as place
from model_points
full join listed using (model_point_id)
order by gap desc, model_point_id
limit 1
