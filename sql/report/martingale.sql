-- The martingale test, as gaps from 1.
select
    asset,
    year,
    before_correction - 1 as drawn_gap,
    standard_error,
    after_correction - 1 as used_gap
from martingale_tests
order by asset, year
