-- Relative to the fund's assets, or its best estimate, which premiums can make negative.
with groups as (
    select portfolio, sum(bel) as bel from ifrs17_balances group by portfolio
)
select abs(bel - best_estimate) / greatest(assets, abs(best_estimate), 1) as gap, format('fund {}', fund) as place
from valuation
left join groups on portfolio = 'savings/' || fund
