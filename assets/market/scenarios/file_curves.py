"""The curves of a scenario file, as prices at every maturity."""

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.readers.market.scenario_names import SPOT_RATE, UNSURE
from maille.warehouse.readers.market.scenarios import RISK_FREE, Given, ScenarioSet

# A price for the shortest maturity implies a yearly rate within this; so does a rate. No number can be both.
PLAUSIBLE_RATE = 0.15


def risk_free_prices(given: ScenarioSet, compounding: str, notify: Notify) -> tuple[Given, bool]:
    """Return the prices, and whether the file gave them as rates."""
    name, *others = (name for name in RISK_FREE if name in given.variables)
    curve = given.variables[name]
    if others:
        notify(f"{given.source}: its curves are read from {name}, so {' and '.join(others)} is not used")
    if curve.maturities.size < 2:
        raise InputError(
            f"{given.source}: its curves have the single maturity {curve.maturities[0]:g}, from which bonds cannot be "
            "valued. Give several, such as 1, 2, 5, 10, 20 and 30 years."
        )
    if name == UNSURE:
        name = _price_or_rate(given.source, curve)
        notify(
            Caution(
                f"{given.source}: its curves are read as {name}, from their size. To confirm, give them that name",
                Severity.SLIGHT,
            )
        )
    if name == "price":
        if not _like_prices(curve):
            raise InputError(
                f"{given.source}: its prices for maturity {curve.maturities[0]:g} are about {_typical(curve):.3g}. "
                "Give the price of one euro or, if they are rates, name them spot_rate."
            )
        return curve, False
    rates = curve.values if compounding == "continuous" else np.log1p(curve.values)
    return Given(curve.maturities, np.exp(-rates * curve.maturities)), True


def _typical(curve: Given) -> float:
    return float(np.median(curve.values[:, 1, 0]))


def _like_prices(curve: Given) -> bool:
    return bool(np.nanmin(curve.values) > 0 and abs(np.log(_typical(curve))) < PLAUSIBLE_RATE * curve.maturities[0])


def _price_or_rate(source: str, curve: Given) -> str:
    low, high = np.nanmin(curve.values), np.nanmax(curve.values)
    like_rates = abs(_typical(curve)) < PLAUSIBLE_RATE and (SPOT_RATE.minimum or 0) <= low <= high <= (
        SPOT_RATE.maximum or 0
    )
    if _like_prices(curve) == like_rates:
        raise InputError(
            f"{source}: nothing says if its curves are prices or rates. Name them price or spot_rate, in the file or "
            "in the layout's columns; for rates in percent, also set the layout's percent = [\"spot_rate\"]."
        )
    return SPOT_RATE.name if like_rates else "price"


def forward_prices(curve: Floats, years: int, maturities: Floats) -> Floats:
    """Return forward prices (years + 1, maturities). `curve` starts at 0, and its last forward rate carries on."""
    due = np.arange(years + 1)[:, None] + maturities.astype(int)
    within = np.minimum(due, curve.size - 1)
    return np.asarray(curve[within] * (curve[-1] / curve[-2]) ** (due - within) / curve[: years + 1, None])


def at_every_maturity(given: Given, reference: Floats, longest: int) -> Floats:
    """Return prices for maturities 1 to `longest`. Those that are given stay as they are.

    `reference` has prices for every maturity from 1. The logarithm of a price over its reference follows a natural
    cubic spline from maturity 0, and a straight line past the last. So a sparse curve keeps the shape of today's.
    """
    known, wanted = given.maturities.astype(int), np.arange(1, longest + 1)
    if np.array_equal(known[:longest], wanted):
        return given.values[:, :, :longest]
    known = known[known <= reference.shape[-1]]
    spline = scipy("interpolate").CubicSpline([0, *known], np.eye(known.size + 1)[:, 1:], bc_type="natural")
    within = np.minimum(wanted, known[-1])
    shares = spline(within) + (wanted - within)[:, None] * spline(known[-1], 1)
    gaps = np.log(given.values[:, :, : known.size] / reference[..., known - 1])
    prices = np.asarray(reference[..., :longest] * np.exp(np.einsum("stk,mk->stm", gaps, shares)))
    kept = known[known <= longest]
    prices[:, :, kept - 1] = given.values[:, :, : kept.size]
    return prices


def filling_notice(name: str, given: Given, longest: int) -> str | None:
    known = given.maturities.astype(int)
    rules = []
    if np.setdiff1d(np.arange(1, min(longest, known[-1])), known).size:
        rules.append("a cubic spline fills the others")
    if known[-1] < longest:
        rules.append(f"its last forward spread carries on to {longest} years")
    if not rules:
        return None
    base = "today's forward curve" if name == "price" else "the risk-free curve"
    return f"{name} has the maturities {', '.join(map(str, known))}: over {base}, {' and '.join(rules)}"
