-- Relative to the events. The steps must add up to the summary, and the smoothed rates must give the same events.
with steps as (
    select risk, sex, segment, age_band, sum(events) as events, sum(smoothed * exposed) as smoothed
    from experience_rates
    group by risk, sex, segment, age_band
)
select
    greatest(abs(coalesce(steps.events, 0) - whole.events), abs(coalesce(steps.smoothed, 0) - whole.events))
    / greatest(whole.events, 1) as gap,
    concat_ws(', ', whole.risk, whole.sex, whole.segment, whole.age_band) as place
from experience_summary as whole
left join steps
    on steps.risk = whole.risk
    and steps.sex is not distinct from whole.sex
    and steps.segment is not distinct from whole.segment
    and steps.age_band is not distinct from whole.age_band
