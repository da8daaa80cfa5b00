"""The risk-free curve of a regime, and its two shocks."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from maille.assets.market.curve.extrapolation import (
    EARLIEST_CONVERGENCE,
    KRONA,
    KRONA_ALPHAS,
    KRONA_CONVERGENCE,
    REFORM,
    SHORTEST_CONVERGENCE,
    BuiltCurve,
    CurveBuilder,
    usual_weights,
)
from maille.assets.market.curve.factors import basic_factors, discount_factors, market_factors
from maille.assets.market.scenarios.moves import shifted
from maille.assets.settings.curve import SMITH_WILSON_SETTINGS, Curve
from maille.assets.settings.root import Settings
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.standard_formula.rules import Regime
from maille.kernels.arrays import Floats
from maille.kernels.market import curve as kernel
from maille.warehouse.errors import Caution, InputError, Severity
from maille.warehouse.readers.market.quotes import Quotes
from maille.warehouse.schema.inputs import LONGEST_MATURITY

Parameters = dict[str, Any]
ADJUSTMENT_DIGITS = 13  # so that it comes back from discount factors as it was given


class Curves(NamedTuple):
    """Discount factors from maturity 0. `base`, `up` and `down` include any volatility adjustment.

    The others are without it, and set market values.
    """

    base: Floats
    basic: Floats
    up: Floats
    down: Floats
    basic_up: Floats
    basic_down: Floats


def regime_curves(
    curve: pl.DataFrame, parameters: pl.DataFrame, regime: Regime, options: Solvency, day: date
) -> Curves:
    """Return the curves of a regime. The valuation `day` tells by which method one of EIOPA's workbooks was made."""
    known, base, basic = parameters.row(0, named=True), discount_factors(curve), basic_factors(curve)
    if has_tail(known) and "extrapolation_alpha" in regime:
        base, basic = _from_2027(curve, known, regime, options.volatility_adjustment_2027, day)
    elif has_tail(known) and is_reformed(known, day):
        base, basic = _smith_wilson(base, basic, known)

    if "interest_up_additive" in regime:
        return _shocked_from_2027(base, basic, curve, known, regime, day)
    rates = _rates(basic)
    up = rates + np.maximum(rates * _by_maturity(regime, "up_relative"), regime["interest_up_minimum_increase"])
    down = rates - np.maximum(rates * _by_maturity(regime, "down_relative"), 0)
    adjustment = _rates(base) - rates  # is not shocked
    return Curves(base, basic, *map(_factors, (up + adjustment, down + adjustment, up, down)))


def adjustment_of(curves: Curves, parameters: pl.DataFrame, regime: Regime) -> float:
    """Return the volatility adjustment of a regime's curves. That of 2027 compounds with the rates."""
    base, basic = curves.base[1], curves.basic[1]
    compounds = has_tail(parameters.row(0, named=True)) and "extrapolation_alpha" in regime
    return round(float(basic / base - 1 if compounds else 1 / base - 1 / basic), ADJUSTMENT_DIGITS)


def moved_curve(
    curve: pl.DataFrame, parameters: pl.DataFrame, shift: float, change: float, regime: Regime, settings: Settings
) -> pl.DataFrame:
    """Return `yield_curve` after a `shift` of its liquid zero rates and a `change` of its volatility adjustment.

    It is extrapolated again by its own method, to the same ultimate forward rate. With no known last liquid point,
    every maturity moves. `regime` is 2027's.
    """
    if not shift and not change:
        return curve
    known, base, basic = parameters.row(0, named=True), discount_factors(curve), basic_factors(curve)
    moved, size, day = shifted(curve, shift), _adjustment(base, basic, known), settings.valuation_date
    if not has_tail(known):
        base, basic = _factors(_rates(base) + shift + change), _factors(_rates(basic) + shift)
    elif is_reformed(known, day):
        point, alpha, weights = known["last_liquid_point"], tail_speed(known, regime, day), _own_weights(curve, known)
        before, after = (
            kernel.extrapolate_2027(_quoted(each), point, known["ultimate_forward_rate"], alpha, weights)
            for each in (curve, moved)
        )
        # A ratio of two tails carries the move over to a published curve, whose own quotes are not known.
        base = kernel.adjusted_2027(base * after / before, change / (1 + size), point, alpha, weights[point])
        basic = basic * after / before
    else:
        built = _extrapolated_again(moved, known, size + change, settings)
        basic = built.basic if shift else basic
        base = built.factors if settings.market.volatility_adjustment else basic
    if not (np.minimum(base, basic) > 0).all():
        raise InputError(
            f"With rates moved by {shift:.2%}, the curve has a discount factor that is not above 0. "
            "Remove market.alpha, so that it is searched for, or make the stress smaller."
        )
    return moved.with_columns(discount_factor=base[1:], spot_rate=_rates(base), basic_spot_rate=_rates(basic))


def _extrapolated_again(curve: pl.DataFrame, known: Parameters, adjustment: float, settings: Settings) -> BuiltCurve:
    """Build Smith-Wilson's curve as a refresh would from a file of the liquid rates of `curve`."""
    market = Curve().model_copy(
        update={name: getattr(settings.market, name) for name in SMITH_WILSON_SETTINGS}
        | {name: known[name] for name in ("last_liquid_point", "ultimate_forward_rate")}
        | {"extrapolation": "smith-wilson", "volatility_adjustment_rate": adjustment}
    )
    rates = curve.select(pl.col("maturity").cast(pl.Float64), spot_rate="basic_spot_rate")
    quotes = Quotes("The stressed curve", "spot_rate", rates)
    return CurveBuilder(market, quotes, settings.valuation_date, known["currency"], lambda _: None).from_quotes()


def _quoted(curve: pl.DataFrame) -> Floats:
    market = market_factors(curve)
    return basic_factors(curve) if market is None else market


def curve_notices(curve: pl.DataFrame, parameters: pl.DataFrame, options: Solvency, day: date) -> Iterator[str]:
    """Yield what the user must know of how the curve of the 2027 rules was made."""
    known = parameters.row(0, named=True)
    extrapolated = has_tail(known) and not is_reformed(known, day)
    # Only the figures of the rules in force are headline ones.
    notice: Callable[[str], str] = partial(Caution, severity=Severity.SLIGHT) if day >= REFORM else str
    if not has_tail(known):
        yield notice(
            "The curve has no known ultimate forward rate or last liquid point, so it serves both regimes as it "
            "is, and the 2027 shocks apply at every maturity. Set market.extrapolation to have it extrapolated."
        )
    if extrapolated and market_factors(curve) is None:
        yield notice(
            f"The 2027 curve is extrapolated from the forward rate of year {known['last_liquid_point']} alone. "
            "To weigh in later rates as EIOPA does, give swap rates in market.curve, or zero rates and "
            "market.forward_weights."
        )
    if "extrapolation_alpha" in options.rules | options.rules_2027 and (not extrapolated or known["currency"] == KRONA):
        yield "The rule extrapolation_alpha does not move this curve. See market.alpha."


def has_tail(known: Parameters) -> bool:
    """Return whether the curve of this row of `curve_parameters` can be extrapolated again."""
    return known["last_liquid_point"] is not None and known["ultimate_forward_rate"] is not None


def is_reformed(known: Parameters, day: date) -> bool:
    """Return whether that curve was made by the method of 2027."""
    return bool(known["method"] == "2027" or (known["method"] == "published" and day >= REFORM))


def tail_speed(known: Parameters, regime: Regime, day: date) -> float:
    if is_reformed(known, day) and known["alpha"]:
        return float(known["alpha"])
    return KRONA_ALPHAS[-1] if known["currency"] == KRONA else regime["extrapolation_alpha"]


def _weights(curve: pl.DataFrame, known: Parameters) -> dict[int, float]:
    """Return each liquid maturity's weight in the last liquid forward rate: the curve's own, or else EIOPA's."""
    if "forward_weight" in curve:
        return dict(curve.select("maturity", "forward_weight").drop_nulls().rows())
    return usual_weights(known["currency"], known["last_liquid_point"])


def _own_weights(curve: pl.DataFrame, known: Parameters) -> dict[int, float]:
    """Return the weights by which a curve of the 2027 method was made."""
    if known["method"] == "2027" and market_factors(curve) is None:
        return {known["last_liquid_point"]: 1.0}
    return _weights(curve, known)


def _from_2027(
    curve: pl.DataFrame, known: Parameters, regime: Regime, adjustment: float | None, day: date
) -> tuple[Floats, Floats]:
    """Return the base and basic curves, with this volatility `adjustment`, or else with that of `curve`."""
    base, basic, point = discount_factors(curve), basic_factors(curve), known["last_liquid_point"]
    alpha, weights = tail_speed(known, regime, day), _weights(curve, known)
    if is_reformed(known, day):
        if adjustment is None:
            return base, basic
        weights = _own_weights(curve, known)
    else:
        adjustment = _adjustment(base, basic, known) if adjustment is None else adjustment
        if (market := market_factors(curve)) is None:  # past the point, Smith-Wilson's rates are not the market's
            market, weights = basic, {point: 1.0}
        basic = kernel.extrapolate_2027(market, point, known["ultimate_forward_rate"], alpha, weights)
    return kernel.adjusted_2027(basic, adjustment, point, alpha, weights[point]), basic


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


def _shocked_from_2027(
    base: Floats, basic: Floats, curve: pl.DataFrame, known: Parameters, regime: Regime, day: date
) -> Curves:
    """Shock the market's rates, extrapolate them, add the adjustment and floor them last, as EIOPA's workbook does."""
    market = market_factors(curve)
    market = basic if market is None or not has_tail(known) else market

    def shocked(side: str, sign: int) -> Floats:
        rates = _rates(market)
        moved = rates + sign * (
            rates * _by_maturity(regime, f"{side}_relative") + _by_maturity(regime, f"{side}_additive")
        )
        if not has_tail(known):
            return _factors(moved)
        point, ultimate = known["last_liquid_point"], known["ultimate_forward_rate"]
        tail = tail_speed(known, regime, day), _weights(curve, known)
        after = kernel.extrapolate_2027(
            _factors(moved), point, ultimate + sign * regime["interest_shock_ufr_shift"], *tail
        )
        # The logarithm of a tail is linear in both its forward rates, so the ratio of two tails carries the move over
        # to `basic`. That matters where `basic` stands in for the market, and has another last liquid forward rate.
        return basic * after / kernel.extrapolate_2027(market, point, ultimate, *tail)

    def floored(down: Floats, before: Floats) -> Floats:
        """Apply the floor, which raises no rate above where it was."""
        return _factors(np.minimum(np.maximum(_rates(down), _by_maturity(regime, "down_floor")), _rates(before)))

    up, down, adjustment = shocked("up", 1), shocked("down", -1), base / basic
    return Curves(base, basic, up * adjustment, floored(down * adjustment, base), up, floored(down, basic))


def _by_maturity(regime: Regime, name: str) -> Floats:
    given = sorted((int(maturity), value) for maturity, value in regime.table(f"interest_{name}").items())
    maturities, values = np.array(given).T
    return np.asarray(np.interp(np.arange(1, LONGEST_MATURITY + 1), maturities, values))


def _rates(factors: Floats) -> Floats:
    return np.asarray(np.expm1(-np.log(factors[1:]) / np.arange(1, factors.size)))


def _factors(rates: Floats) -> Floats:
    return np.concatenate(([1.0], (1 + rates) ** -np.arange(1.0, rates.size + 1)))
