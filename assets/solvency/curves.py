"""The risk-free curve of a regime, and its two shocks."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from maille.assets.curve.extrapolation import (
    EARLIEST_CONVERGENCE,
    EURO_FORWARD_WEIGHTS,
    EURO_LAST_LIQUID_POINT,
    KRONA,
    KRONA_ALPHAS,
    KRONA_CONVERGENCE,
    REFORM,
    SHORTEST_CONVERGENCE,
)
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.rules import Regime
from maille.kernels.arrays import Floats
from maille.kernels.market import curve as kernel
from maille.warehouse.errors import InputError
from maille.warehouse.readers.currencies import EURO

Parameters = dict[str, Any]


class Curves(NamedTuple):
    """Discount factors from maturity 0. All but `basic` include any volatility adjustment."""

    base: Floats
    basic: Floats
    up: Floats
    down: Floats


def regime_curves(
    curve: pl.DataFrame, parameters: pl.DataFrame, regime: Regime, options: Solvency, day: date | None = None
) -> Curves:
    """`day` is the valuation date, which tells by which method one of EIOPA's workbooks was made."""
    known = parameters.row(0, named=True)
    base = np.concatenate(([1.0], curve["discount_factor"].to_numpy()))
    unadjusted = (curve["basic_spot_rate"] == curve["spot_rate"]).all()
    basic = base if unadjusted else _factors(curve["basic_spot_rate"].to_numpy())
    reformed = "extrapolation_alpha" in regime
    if _has_tail(known) and reformed != _is_reformed(known, day):
        base, basic = _from_2027(base, basic, known, regime, options) if reformed else _smith_wilson(base, basic, known)

    rates = _rates(basic)
    up, down = map(_factors, _shocked_rates(rates, regime))
    if _has_tail(known) and "interest_shock_ufr_shift" in regime:
        shift = regime["interest_shock_ufr_shift"]
        alpha = (known["alpha"] if _is_reformed(known, day) else None) or _alpha(known, regime)
        up, down = _shocked_tail(basic, up, shift, alpha, known), _shocked_tail(basic, down, -shift, alpha, known)
    adjustment = _rates(base) - rates  # is not shocked
    return Curves(base, basic, _factors(_rates(up) + adjustment), _factors(_rates(down) + adjustment))


def curve_notices(parameters: pl.DataFrame, options: Solvency | None = None, day: date | None = None) -> list[str]:
    known, options, notices = parameters.row(0, named=True), options or Solvency(), []
    adjusted = options.volatility_adjustment_2027 is not None
    extrapolated = _has_tail(known) and not _is_reformed(known, day)
    if not _has_tail(known):
        notices.append(
            "The curve has no known ultimate forward rate or last liquid point, so it serves both regimes as it is, "
            "and the 2027 shocks apply at every maturity. Set market.extrapolation to have it extrapolated."
        )
    if extrapolated:
        notices.append(
            f"The 2027 curve is extrapolated from the forward rate of year {known['last_liquid_point']} alone. "
            'To weigh in later swap rates as EIOPA does, give them in market.curve, with market.extrapolation = "2027".'
        )
    if extrapolated and known["volatility_adjustment"] and not adjusted:
        notices.append(
            "The 2027 rules keep the curve's volatility adjustment, although they size it for each company. "
            "Set solvency.volatility_adjustment_2027."
        )
    if adjusted and not extrapolated:
        notices.append("solvency.volatility_adjustment_2027 has no effect: the 2027 rules take this curve as it is.")
    if "extrapolation_alpha" in options.rules | options.rules_2027 and (not extrapolated or known["currency"] == KRONA):
        notices.append("The rule extrapolation_alpha does not move this curve. See market.alpha.")
    return notices


def _has_tail(known: Parameters) -> bool:
    return known["last_liquid_point"] is not None and known["ultimate_forward_rate"] is not None


def _is_reformed(known: Parameters, day: date | None) -> bool:
    return bool(known["method"] == "2027" or (known["method"] == "published" and day and day >= REFORM))


def _alpha(known: Parameters, regime: Regime) -> float:
    return KRONA_ALPHAS[-1] if known["currency"] == KRONA else regime["extrapolation_alpha"]


def _from_2027(
    base: Floats, basic: Floats, known: Parameters, regime: Regime, options: Solvency
) -> tuple[Floats, Floats]:
    point, adjustment = known["last_liquid_point"], options.volatility_adjustment_2027
    if adjustment is None:
        adjustment = _adjustment(base, basic, known)
    spread = (1 + adjustment) ** -np.minimum(np.arange(basic.size), point)
    both = np.stack((basic * spread, basic))
    base, basic = kernel.extrapolate_2027(both, point, known["ultimate_forward_rate"], _alpha(known, regime))
    return base, basic


def _smith_wilson(base: Floats, basic: Floats, known: Parameters) -> tuple[Floats, Floats]:
    point, ultimate = known["last_liquid_point"], known["ultimate_forward_rate"]
    years = np.arange(1.0, point + 1)
    usual = max(point + SHORTEST_CONVERGENCE, EARLIEST_CONVERGENCE)
    convergence = point + KRONA_CONVERGENCE if known["currency"] == KRONA else usual

    def extrapolated(rates: Floats) -> Floats:
        alpha = kernel.search_alpha(kernel.zero_coupons(years, rates), ultimate, convergence)
        if alpha is None:
            raise InputError("Under the 2016 rules, no alpha makes the curve converge. Check its last liquid rates.")
        return kernel.smith_wilson(years, rates, ultimate, alpha, basic.size - 1)

    liquid, adjustment = _rates(basic)[:point], _adjustment(base, basic, known)
    unadjusted = extrapolated(liquid)
    return extrapolated(liquid + adjustment) if adjustment else unadjusted, unadjusted


def _adjustment(base: Floats, basic: Floats, known: Parameters) -> float:
    stated = known["volatility_adjustment"]
    return float(1 / base[1] - 1 / basic[1] if stated is None else stated)


def _shocked_rates(rates: Floats, regime: Regime) -> tuple[Floats, Floats]:
    def by_maturity(parameter: str) -> Floats:
        maturities, values = zip(*sorted((int(key), v) for key, v in regime.table(parameter).items()), strict=True)
        return np.asarray(np.interp(np.arange(1, rates.size + 1), maturities, values))

    rise, fall = rates * by_maturity("interest_up_relative"), rates * by_maturity("interest_down_relative")
    if "interest_up_additive" not in regime:
        return rates + np.maximum(rise, regime["interest_up_minimum_increase"]), rates - np.maximum(fall, 0)
    down = np.maximum(rates - fall - by_maturity("interest_down_additive"), by_maturity("interest_down_floor"))
    return rates + rise + by_maturity("interest_up_additive"), np.minimum(down, rates)


def _shocked_tail(basic: Floats, shocked: Floats, shift: float, alpha: float, known: Parameters) -> Floats:
    """Extrapolate again, with the last liquid forward rate moved as the shock moves it, and the ultimate one shifted.

    Past the first smoothing point, `basic` stands in for the market's rates. The logarithm of the tail is linear in
    both forward rates, so the ratio of two tails carries the move over to `basic`, whatever its own forward rate.
    """
    point, ultimate = known["last_liquid_point"], known["ultimate_forward_rate"]
    weights = EURO_FORWARD_WEIGHTS if (known["currency"], point) == (EURO, EURO_LAST_LIQUID_POINT) else None
    before = kernel.extrapolate_2027(basic, point, ultimate, alpha, weights)
    return basic * kernel.extrapolate_2027(shocked, point, ultimate + shift, alpha, weights) / before


def _rates(factors: Floats) -> Floats:
    return np.asarray(np.expm1(-np.log(factors[1:]) / np.arange(1, factors.size)))


def _factors(rates: Floats) -> Floats:
    return np.concatenate(([1.0], (1 + rates) ** -np.arange(1.0, rates.size + 1)))
