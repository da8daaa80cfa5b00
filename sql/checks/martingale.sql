-- In standard errors. The small addition keeps rounding from counting when there is no volatility.
select
    abs(before_correction - 1) / (standard_error + 1e-10) as gap,
    format('{}, year {}', asset, year) as place
from martingale_tests
where standard_error is not null
