-- In standard errors, beyond 0.02: the correction moves a correlation a little.
select
    greatest(abs(measured - asked) - 0.02, 0) / (standard_error + 1e-10) as gap,
    format('{} and {}', risk, other_risk) as place
from correlation_tests
where comparable and standard_error is not null
