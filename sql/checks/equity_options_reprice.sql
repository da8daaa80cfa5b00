-- In standard errors, beyond 3% of the volatility: a formula may be approximate, and the correction takes a little.
select
    greatest(abs(simulated_volatility - formula_volatility) - 0.03 * formula_volatility - 1e-6, 0)
        / (standard_error + 1e-10) as gap,
    format('expiry {:g}, strike {:.3g}', expiry, strike) as place
from equity_option_tests
where standard_error is not null and formula_volatility is not null
