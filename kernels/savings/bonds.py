"""Bond lines, made risk-neutral and collapsed into the ladders that the projection carries."""

import numpy as np

from maille.kernels.arrays import Floats, Integers

YIELD_TOLERANCE, MOST_STEPS = 1e-13, 50


def promised_flows(nominal: Floats, coupon_rate: Floats, maturity: Integers) -> Floats:
    """Return the yearly coupons and redemptions (lines, longest maturity + 1), from year 0."""
    years = np.arange(maturity.max(initial=0) + 1)
    paying = (years > 0) & (years <= maturity[:, None])
    return np.asarray(nominal[:, None] * (coupon_rate[:, None] * paying + (years == maturity[:, None])))


def year_end_flows(nominal: Floats, coupon_rate: Floats, term: Floats, curve: Floats) -> Floats:
    """Return the `promised_flows` of bonds redeemed in `term` years, whole or not, worth the same on `curve`.

    A flow inside a year is shared between the two ends of that year so as to keep its value and its duration. The
    first year's rate is known, so its flows are carried to its end. Forward rates are constant within a year.
    """
    maturity = np.ceil(term).astype(np.int64)
    flows = promised_flows(nominal, coupon_rate, maturity)
    early = (maturity - term)[:, None]
    growth = curve[: flows.shape[1] - 1] / curve[1 : flows.shape[1]]
    flows[:, 1:] *= growth**early
    brought_forward = flows[:, 2:] * early
    flows[:, 2:] -= brought_forward
    flows[:, 1:-1] += brought_forward / growth[1:]
    return flows


def floater_flows(nominal: Floats, margin: Floats, term: Floats, years: int) -> tuple[Floats, Floats]:
    """Return the margins and redemptions (lines, years + 1) of floating-rate bonds, and each year's floating nominal.

    A redemption inside a year is shared between its two ends, the nearer taking more.
    """
    outstanding = nominal[:, None] * np.clip(np.maximum(term, 1)[:, None] - np.arange(years + 1), 0, 1)
    floating = np.pad(outstanding[:, :-1], ((0, 0), (1, 0)))
    due = floating * (1 + margin[:, None]) - outstanding
    due[:, 0] = 0
    return due, floating


def yields(flows: Floats, values: Floats) -> Floats:
    """Return the continuous rate at which each line's flows are worth its value."""
    years, per_euro, force = np.arange(flows.shape[1]), flows / values[:, None], np.zeros(len(flows))
    # The logarithm of a price is convex and falling in the continuous yield, so Newton's method cannot miss.
    for _ in range(MOST_STEPS):
        discounted = per_euro * np.exp(-np.outer(force, years))
        price = discounted.sum(axis=1)
        step = np.log(price) * price / (discounted @ years)
        force += step
        if not (np.abs(step) > YIELD_TOLERANCE).any():
            return force
    raise ArithmeticError("The yield of a bond was not found")


def modified_durations(flows: Floats, values: Floats) -> Floats:
    years, force = np.arange(flows.shape[1]), yields(flows, values)
    return np.asarray((flows * np.exp(-np.outer(force, years + 1))) @ years / values)


def ladders(flows: Floats, book_value: Floats, market_value: Floats, curve: Floats) -> tuple[Floats, Floats]:
    """Return the flows due and the book value at the end of each year, added up over lines.

    Each line's flows are scaled so that the risk-free curve prices it at its market value. Its book value then
    amortises at the one yield that takes it to zero with the last flow.
    """
    years = np.arange(flows.shape[1])
    if not len(flows):
        return np.zeros(years.size), np.zeros(years.size)
    flows = flows * (market_value / (flows @ curve[: years.size]))[:, None]
    force = yields(flows, book_value)
    book = np.zeros_like(flows)
    for year in years[:0:-1]:
        book[:, year - 1] = (book[:, year] + flows[:, year]) * np.exp(-force)
    return flows.sum(axis=0), book.sum(axis=0)
