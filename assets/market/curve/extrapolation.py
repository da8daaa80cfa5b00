"""Curves that are built from quotes or from Qb, as EIOPA builds them."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from maille.assets.market.curve.published import CURVES_PAGE
from maille.assets.settings.curve import Curve
from maille.kernels.arrays import Floats
from maille.kernels.market import curve as kernel
from maille.kernels.market.curve import Instruments
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.readers.market.currencies import EURO
from maille.warehouse.readers.market.quotes import Published, Quotes
from maille.warehouse.schema.inputs import LONGEST_MATURITY
from maille.warehouse.schema.solvency.regimes import REFORM as REFORM

# EIOPA's figures for the euro.
EURO_ULTIMATE_RATES = {
    **{2016: 0.042, 2017: 0.042, 2018: 0.0405, 2019: 0.039, 2020: 0.0375, 2021: 0.036},
    **{2022: 0.0345, 2023: 0.0345, 2024: 0.033, 2025: 0.033, 2026: 0.033},
}
EURO_LAST_LIQUID_POINT = 20
EURO_FORWARD_WEIGHTS = {20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}
EURO_PREVIOUS_LIQUID_POINT = 15
SWAP_CREDIT_ADJUSTMENT = 0.001
# EIOPA's rules for every currency, in years.
SHORTEST_QUOTE, SHORTEST_CONVERGENCE, EARLIEST_CONVERGENCE = 1, 40, 60
KRONA, KRONA_CONVERGENCE = "SEK", 10
# Regulation 2015/35, articles 46 and 46a: alpha in the first and last years of the phase-in.
PHASE_IN_YEARS, ALPHAS, KRONA_ALPHAS = (2027, 2032), (0.2, 0.11), (0.7, 0.4)
GAP_TOLERANCE = 0.01  # relative: far more than the rounding of alpha moves the gap at the convergence point


class BuiltCurve(NamedTuple):
    """Discount factors from year 0, as used and without the volatility adjustment, and what is known of them."""

    factors: Floats
    basic: Floats
    method: str
    parameters: Published = Published()
    last_liquid_forward_rate: float | None = None
    # What the method of 2027 starts from: the weight of each liquid maturity, and the curve that the quotes give.
    weights: dict[int, float] | None = None
    market: Floats | None = None


def usual_weights(currency: str, point: int) -> dict[int, float]:
    """Return EIOPA's weights in the last liquid forward rate. The maturity where its first rate starts has 0."""
    if (currency, point) == (EURO, EURO_LAST_LIQUID_POINT):
        return {EURO_PREVIOUS_LIQUID_POINT: 0.0, **EURO_FORWARD_WEIGHTS}
    return {point: 1.0}


def alpha_from_2027(year: int, *, phase_in: bool = False, currency: str = EURO) -> float:
    alphas = KRONA_ALPHAS if currency == KRONA else ALPHAS
    return round(float(np.interp(year, PHASE_IN_YEARS, alphas)), kernel.ALPHA_DIGITS) if phase_in else alphas[-1]


@dataclass
class CurveBuilder:
    """Builds a curve. `used` gathers the settings that a build reads, so that the others can be reported."""

    market: Curve
    quotes: Quotes
    day: date
    currency: str
    notify: Notify
    used: set[str] = field(default_factory=set)

    def from_quotes(self) -> BuiltCurve:
        method = self._setting("extrapolation") or ("2027" if self.day >= REFORM else "smith-wilson")
        point = self._required("last_liquid_point", EURO_LAST_LIQUID_POINT)
        known = Published(point, None, self._ultimate_rate(), None, self._credit_adjustment(), self._adjustment())
        if method == "2027":
            return self._from_2027(known)
        built, weights = self._smith_wilson(known), self._forward_weights(point)
        if self.quotes.published or not weights:
            return self.with_weights(built)
        weights, market = self._market_curve(weights, known, quietly=True)  # for Solvency II under the 2027 rules
        return built._replace(weights=weights, market=market)

    def with_weights(self, built: BuiltCurve) -> BuiltCurve:
        """Give one of EIOPA's curves the user's `forward_weights`, if any, which its 2027 shocks then follow."""
        point = built.parameters.last_liquid_point
        if point and (weights := self._forward_weights(point)):
            before = {end: 0.0 for end in usual_weights(self.currency, point) if end < point}
            return built._replace(weights=before | weights)
        return built

    def with_own_adjustment(self, built: BuiltCurve) -> BuiltCurve:
        """Add `volatility_adjustment_rate` to one of EIOPA's basic curves, by the method in force."""
        size, basic, ultimate = self._adjustment(), built.basic, self._ultimate_rate()
        point = self._required("last_liquid_point", EURO_LAST_LIQUID_POINT)
        if self.day >= REFORM:
            alpha = built.parameters.alpha or alpha_from_2027(self.day.year, currency=self.currency)
            weight = (self._forward_weights(point) or usual_weights(self.currency, point))[point]
            factors = kernel.adjusted_2027(basic, size, point, alpha, weight)
        else:
            factors, alpha = self._adjusted_smith_wilson(basic, size, point, ultimate)
        known = built.parameters._replace(volatility_adjustment=size, alpha_with_adjustment=alpha)
        return built._replace(factors=factors, parameters=known)

    def from_vector(self) -> BuiltCurve:
        ultimate, times = self._ultimate_rate(), self.quotes.basic["maturity"].to_numpy()
        point = round(times[-1])

        def curve(vector: pl.DataFrame, name: str) -> tuple[Floats, float]:
            times, qb, alpha = vector["maturity"].to_numpy(), vector["qb"].to_numpy(), self._required(name)
            gap = kernel.convergence_gap(times, qb, alpha, end := self._convergence_point(point))
            excess = gap / kernel.CONVERGENCE_GAP - 1
            if excess > GAP_TOLERANCE or (excess < -GAP_TOLERANCE and alpha > kernel.LOWEST_ALPHA):
                self.notify(
                    Caution(
                        f"market.{name} = {alpha:g} does not seem to be the one published with this Qb: at {end} years "
                        f"the forward rate is {gap:.4%} from the ultimate one, where EIOPA leaves 0.01%. "
                        "Check it, and market.convergence_period."
                    )
                )
            return kernel.from_calibration_vector(times, qb, ultimate, alpha, LONGEST_MATURITY), alpha

        basic, alpha = curve(self.quotes.basic, "alpha")
        known = Published(point, None, ultimate, alpha)
        if not self.market.volatility_adjustment:
            return self.with_weights(BuiltCurve(basic, basic, "smith-wilson", known))
        if self.quotes.adjusted is None:
            raise InputError(
                f"{self.quotes.source}: there is no column qb_with_va. Add it, or set volatility_adjustment = false."
            )
        factors, alpha = curve(self.quotes.adjusted, "alpha_with_adjustment")
        size = round(float(1 / factors[1] - 1 / basic[1]), kernel.ALPHA_DIGITS)
        known = known._replace(volatility_adjustment=size, alpha_with_adjustment=alpha)
        return self.with_weights(BuiltCurve(factors, basic, "smith-wilson", known))

    def _smith_wilson(self, known: Published) -> BuiltCurve:
        point, ultimate = known.last_liquid_point or 0, known.ultimate_forward_rate or 0.0
        basic, alpha = self._converging(self._instruments(self._liquid([point]), known), "alpha", point, ultimate)
        known = known._replace(alpha=alpha)
        if not self.market.volatility_adjustment or (basic <= 0).any():
            return BuiltCurve(basic, basic, "smith-wilson", known)
        factors, alpha = self._adjusted_smith_wilson(basic, known.volatility_adjustment or 0.0, point, ultimate)
        return BuiltCurve(factors, basic, "smith-wilson", known._replace(alpha_with_adjustment=alpha))

    def _adjusted_smith_wilson(self, basic: Floats, size: float, point: int, ultimate: float) -> tuple[Floats, float]:
        years = np.arange(1.0, point + 1)
        rates = basic[1 : point + 1] ** (-1 / years) - 1 + size
        return self._converging(kernel.zero_coupons(years, rates), "alpha_with_adjustment", point, ultimate)

    def _converging(self, instruments: Instruments, name: str, point: int, ultimate: float) -> tuple[Floats, float]:
        """Return Smith-Wilson's curve, and its alpha, which the setting `name` may give."""
        alpha = self._setting(name) or kernel.search_alpha(instruments, ultimate, self._convergence_point(point))
        if alpha is None:
            raise InputError(
                f"{self.quotes.source}: no alpha up to {kernel.HIGHEST_ALPHA:g} makes the curve converge. "
                f"Check the last quotes and market.convergence_period, or set market.{name}."
            )
        qb = kernel.calibration_vector(instruments, ultimate, alpha)
        return kernel.from_calibration_vector(instruments.times, qb, ultimate, alpha, LONGEST_MATURITY), alpha

    def _from_2027(self, known: Published) -> BuiltCurve:
        point, ultimate = known.last_liquid_point or 0, known.ultimate_forward_rate or 0.0
        if not (weights := self._forward_weights(point)):
            text = (
                f"The last liquid forward rate is that of year {point} alone. "
                "To weigh in later quotes as EIOPA does, give the market's rates and market.forward_weights."
            )
            self.notify(Caution(text, Severity.SLIGHT) if self.day >= REFORM else text)
        elif self.quotes.published and len(weights) > 1:
            raise InputError(
                "market.forward_weights need the market's rates past the first smoothing point, and EIOPA's are "
                "extrapolated. Remove the weights, or give swap rates in market.curve."
            )
        alpha = self._setting("alpha") or alpha_from_2027(
            self.day.year, phase_in=self._setting("phase_in"), currency=self.currency
        )
        weights, market = self._market_curve(weights or {point: 1.0}, known)
        basic = kernel.extrapolate_2027(market, point, ultimate, alpha, weights)
        factors = kernel.adjusted_2027(basic, known.volatility_adjustment or 0.0, point, alpha, weights[point])
        known = known._replace(alpha=alpha, alpha_with_adjustment=alpha if self.market.volatility_adjustment else None)
        built = BuiltCurve(factors, basic, "2027", known, float(kernel.last_liquid_forward(market, point, weights)))
        return self.with_weights(built) if self.quotes.published else built._replace(weights=weights, market=market)

    def _market_curve(
        self, weights: dict[int, float], known: Published, quietly: bool = False
    ) -> tuple[dict[int, float], Floats]:
        """Return `weights` with 0 for each other liquid whole year, and the curve of the quotes up to the last."""
        liquid = self._liquid(list(weights), quietly)
        maturities = liquid["maturity"].to_numpy()
        try:
            rates = kernel.bootstrap(self._instruments(liquid, known), maturities)
        except ValueError:
            raise InputError(f"{self.quotes.source}: no curve fits these quotes. Look for a mistyped rate.") from None
        # The first forward rate of the mean is constant since the quote before, so it may start at any later year.
        others = {int(np.ceil(maturity)): 0.0 for maturity in maturities}
        return others | weights, kernel.constant_forwards(maturities, rates, LONGEST_MATURITY)

    def _forward_weights(self, point: int) -> dict[int, float]:
        """Return the user's weights, or EIOPA's for euro swaps that have their maturities, or else none."""
        weights: dict[int, float] = self._setting("forward_weights")
        if weights and min(weights) != point:
            raise InputError(
                f"market.forward_weights start at {min(weights)} years, and the first smoothing point is {point}. "
                "Start them there, or set market.last_liquid_point."
            )
        quoted = set(self.market.liquid_maturities or self.quotes.basic["maturity"])
        euro_swaps = (self.quotes.kind, self.currency, point) == ("par_rate", EURO, EURO_LAST_LIQUID_POINT)
        return weights or (EURO_FORWARD_WEIGHTS if euro_swaps and quoted.issuperset(EURO_FORWARD_WEIGHTS) else {})

    def _liquid(self, needed: list[int], quietly: bool = False) -> pl.DataFrame:
        """Return the quotes in use, which must include the `needed` maturities and stop at the last of them."""
        quotes, chosen = self.quotes.basic, self._setting("liquid_maturities")
        if missing := sorted(set(chosen).difference(quotes["maturity"])):
            raise InputError(
                f"{self.quotes.source}: there is no quote at {missing[0]:g} years. "
                "Add it, or take it out of market.liquid_maturities."
            )
        maturity = pl.col("maturity")
        liquid = quotes.filter(maturity.is_in(chosen) if chosen else maturity >= SHORTEST_QUOTE)
        if missing := sorted(set(needed).difference(liquid["maturity"])):
            name = "last_liquid_point" if missing[0] == min(needed) else "forward_weights"
            raise InputError(
                f"{self.quotes.source}: there is no liquid quote at {missing[0]:g} years. "
                f"Add it, or change market.{name}."
            )
        liquid = liquid.filter(maturity <= max(needed))
        if liquid.height < quotes.height and not (quietly or chosen or self.quotes.published):
            self.notify(
                f"{self.quotes.source}: {liquid.height} of the {quotes.height} quotes are used, "
                f"those from {SHORTEST_QUOTE} to {max(needed)} years."
            )
        return liquid

    def _instruments(self, liquid: pl.DataFrame, known: Published) -> Instruments:
        maturities, rates = liquid["maturity"].to_numpy(), liquid[self.quotes.kind].to_numpy()
        if not self.quotes.published:  # whose rates are already net of it
            rates = rates - (known.credit_adjustment or 0.0)
        if self.quotes.kind == "par_rate":
            return kernel.par_swaps(maturities, rates, self._setting("coupon_frequency"))
        return kernel.zero_coupons(maturities, rates)

    def _credit_adjustment(self) -> float | None:
        if self.quotes.published:
            return self.quotes.published.credit_adjustment
        given: float | None = self._setting("credit_adjustment")
        if given is None and self.quotes.kind == "par_rate":
            text = (
                f"{SWAP_CREDIT_ADJUSTMENT:.2%} is taken off the swap rates for credit risk, as EIOPA does for Euribor. "
                "Set market.credit_adjustment: 0 suits overnight swaps."
            )
            self.notify(Caution(text, Severity.SLIGHT))
            return SWAP_CREDIT_ADJUSTMENT
        return given or 0.0

    def _adjustment(self) -> float:
        if not self.market.volatility_adjustment:
            return 0.0
        published = (self.quotes.published or Published()).volatility_adjustment
        if self.day >= REFORM and published is None and self.market.volatility_adjustment_rate is None:
            raise InputError(
                f"{self.quotes.source}: this curve needs market.volatility_adjustment_rate, as each company has its "
                f"own adjustment from {REFORM}. To have it computed, set market.volatility_adjustment = false, and "
                f"solvency.risk_corrected_spread to the figure that EIOPA publishes at {CURVES_PAGE}."
            )
        return float(self._required("volatility_adjustment_rate", published=published))

    def _ultimate_rate(self) -> float:
        return float(self._required("ultimate_forward_rate", EURO_ULTIMATE_RATES.get(self.day.year)))

    def _convergence_point(self, point: int) -> int:
        published = self.quotes.published or Published()
        usual = published.convergence_period if point == published.last_liquid_point else None
        period: int | None = self._setting("convergence_period") or usual
        period = period or (KRONA_CONVERGENCE if self.currency == KRONA else None)
        return point + (period or max(SHORTEST_CONVERGENCE, EARLIEST_CONVERGENCE - point))

    def _required(self, name: str, euro: float | None = None, published: float | None = None) -> Any:
        """Return the setting, or else the figure that came with the quotes, or else the euro's."""
        published = getattr(self.quotes.published, name, published)
        for value in (self._setting(name), published, euro if self.currency == EURO else None):
            if value is not None:
                return value
        raise InputError(
            f"{self.quotes.source}: this curve needs market.{name}. "
            f"Set it to the figure that EIOPA publishes for {self.currency} at {self.day}: see {CURVES_PAGE}."
        )

    def _setting(self, name: str) -> Any:
        self.used.add(name)
        return getattr(self.market, name)
