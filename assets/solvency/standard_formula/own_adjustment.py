"""The volatility adjustment (article 77d of the directive): a company's own from 2027, and its response to spreads."""

from datetime import date

import numpy as np

from maille.assets.assumptions.shock import Shock
from maille.assets.holdings.moves import promises
from maille.assets.market.curve.extrapolation import REFORM
from maille.assets.runtime.reader import Read
from maille.assets.runtime.threads import thread_count
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.settings.stresses import ReferencePortfolio
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.standard_formula.curves import has_tail, is_reformed, regime_curves
from maille.assets.solvency.standard_formula.rules import Regime
from maille.kernels.arrays import Floats
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS

SHARE_2016, SHARE_2027 = 0.65, 0.85  # of the risk-corrected spread
DIGITS = 4  # EIOPA rounds adjustments to whole basis points


def with_own_adjustment(
    options: Solvency, company: Company, read: Read, regime: Regime, day: date, compute: Compute, notify: Notify
) -> Solvency:
    """Return `options` with `volatility_adjustment_2027` set, unless the curve's own holds. `regime` is 2027's."""
    curve, parameters = read(YIELD_CURVE), read(CURVE_PARAMETERS)
    known, spread = parameters.row(0, named=True), options.risk_corrected_spread

    def with_adjustment(size: float) -> Solvency:
        return options.model_copy(update={"volatility_adjustment_2027": size})

    def own(spread: float) -> tuple[float, float]:
        notional = with_adjustment(round(SHARE_2027 * spread, DIGITS))
        curves = regime_curves(curve, parameters, regime, notional, day)
        ratio = sensitivity_ratio(company, curves.basic, curves.base, compute)
        return ratio, round(SHARE_2027 * ratio * spread, DIGITS)

    if not has_tail(known):
        if spread or options.volatility_adjustment_2027:
            name = "risk_corrected_spread" if spread else "volatility_adjustment_2027"
            raise InputError(
                f"solvency.{name}: the adjustment stops at the last liquid point, and this curve has none. "
                "Set market.extrapolation, or remove the setting."
            )
        return options
    if spread is not None:
        ratio, size = own(spread)
        notify(
            f"Under the 2027 rules, the company's volatility adjustment is {size:.2%}: {SHARE_2027:.0%} of a spread of "
            f"{spread:.2%}, times a credit spread sensitivity ratio of {ratio:.3f}."
        )
        return with_adjustment(size)
    earlier = known["volatility_adjustment"] or 0.0
    if options.volatility_adjustment_2027 is not None or is_reformed(known, day) or earlier <= 0:
        return options
    # The spread is corrected for risk in another way from 2027, so the one behind the earlier adjustment only gives
    # an estimate. That may lower the adjustment, but is no ground for raising it.
    ratio, size = own(earlier / SHARE_2016)
    text = (
        f"Under the 2027 rules, the volatility adjustment is taken as {min(size, earlier):.2%}: the lower of the "
        f"curve's and of an estimate from a credit spread sensitivity ratio of {ratio:.3f}. "
        "Set solvency.risk_corrected_spread, or solvency.volatility_adjustment_2027."
    )
    notify(Caution(text, Severity.SLIGHT) if day >= REFORM else text)
    return with_adjustment(size) if size < earlier else options


def corrected_spread_moves(portfolio: ReferencePortfolio, government: float, corporate: float) -> tuple[float, float]:
    """Return what these shifts of spreads add to the risk-corrected spread, under the rules of 2016 and of 2027.

    The risk correction of 2016 comes from long-term averages, so it does not move. From 2027 it is a share of the
    spread, and the weights are shares of the bonds, not of all assets.
    """
    government, corporate = portfolio.government * government, portfolio.corporate * corporate
    kept = government * (1 - portfolio.government_risk_correction)
    kept += corporate * (1 - portfolio.corporate_risk_correction)
    return government + corporate, kept / (portfolio.government + portfolio.corporate or 1)


def sensitivity_ratio(company: Company, basic: Floats, notional: Floats, compute: Compute) -> float:
    """Return the fall of the bonds over that of the best estimate, from the `basic` curve to the `notional` one.

    The ratio is kept from 0 to 1, and is 1 if the best estimate does not fall. Bonds that back units are left out, as
    their spread risk is the policyholders'.
    """
    if np.array_equal(basic, notional):
        return 1.0
    fall = _best_estimate(company, basic, basic, compute) - _best_estimate(company, notional, basic, compute)
    return float(np.clip(_bond_fall(company, basic, notional) / fall, 0, 1)) if fall > 0 else 1.0


def _best_estimate(company: Company, curve: Floats, basic: Floats, compute: Compute) -> float:
    """Return the whole company's best estimate on `curve`, with the assets at their market values."""
    model = company[0].model.on(curve, basic)
    run = model.with_parameters(tracks_guarantee=False).value(thread_count(compute))
    others = sum(line.on(curve, basic).value(compute).best_estimate for line in company[1:])
    return float(run.mean("best_estimate").sum() + others)


def _bond_fall(company: Company, basic: Floats, notional: Floats) -> float:
    """Return what the bonds lose as spreads widen and rates stay: a floating coupon is discounted more, not raised."""
    model = company[0].model
    values, widening, fall = model.holdings["market_value"].to_numpy(), notional / basic, 0.0
    for rows, promised in promises(model.holdings, basic, model.policy, model.economy.series):
        factors = widening[: promised.prices.size]
        wider = promised._replace(prices=promised.prices * factors, floating_prices=promised.floating_prices * factors)
        fall += (values[rows] * (1 - wider.values() / promised.values())).sum()
    for line in company[1:]:
        before = line.on(basic, basic)
        after = before.shocked(Shock(curve=notional))
        fall += (before.holdings["market_value"] - after.holdings["market_value"]).to_numpy().sum()
    return float(fall)
