-- What each sensitivity changes, for all funds together.
select
    description,
    best_estimate_change + net_assets_change as assets_change,
    best_estimate_change,
    net_assets_change,
    change_error
from company_sensitivities
where sensitivity <> 'base'
order by position
