-- In standard errors. The small addition keeps rounding from counting when there is no volatility.
-- A mean that misses a heavy tail is low, and so is its error: that is scaled up to what it would be at a mean of 1.
select
    greatest(abs(before_correction - 1) - allowance, 0) * least(before_correction, 1) / (standard_error + 1e-10) as gap,
    format('{}, year {}', asset, year) as place
from martingale_tests
where standard_error is not null
