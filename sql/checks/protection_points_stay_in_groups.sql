-- Points that are no weighted contract of their group, and groups that have no point.
select 1 as gap, format('point {}', points.contract_id) as place
from protection_points as points
left join protection_groups as members on points.contract_id = members.contract_id
where points.group_id is distinct from members.group_id or not (points.weight > 0 and isfinite(points.weight))
union all
select distinct 1 as gap, format('group {}', group_id) as place
from protection_groups
anti join protection_points using (group_id)
