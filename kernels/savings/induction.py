"""Induced laws: the yearly rates with which one model point behaves as its members do."""

import numpy as np
from numpy.typing import NDArray

from maille.kernels.arrays import Floats, Integers, Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import PREMIUMS, WEIGHTS

IN_ORDER = ("death", "lapse", "partial", "maturity")
TOGETHER = 8  # members whose chains of products overlap
EMPTY = 1e-100  # euros: members that all hold nothing count alike


def induce(
    rows: Records, point: Integers, points: int, laws: Floats, fee_rates: Floats | None = None
) -> dict[str, Floats]:
    """Return the induced rates (points, years), named like `euro_death`, of ROW records that each belong to a `point`.

    Each rate is the members' mean, weighted by what they hold when the decrement strikes. The members of an exact
    class share their total lapses and fees, which scale all weights alike and drop out: no lapse rate is then given.
    For any coarser key, give their euro `fee_rates`, and lapses and fees wear each member down.
    """
    lapse, fees = np.zeros_like(rows["lapse"]), np.zeros((len(WEIGHTS), rows.size))  # law 0 is all zeros
    if fee_rates is not None:
        lapse, fees[0], fees[1] = rows["lapse"].copy(), fee_rates, rows["unit_fee_rate"]
    by_law, rates = np.ascontiguousarray(laws.T), dict[str, Floats]()
    for (weight, amount), fee in zip(WEIGHTS.items(), fees, strict=True):
        exposed, leaving = np.zeros((2, points, len(IN_ORDER), len(laws)))
        held = np.zeros((TOGETHER, len(laws)))
        _add_members(rows[amount].copy(), rows[weight].copy(), lapse, fee, point, by_law, held, exposed, leaving)
        np.divide(leaving, exposed, out=leaving, where=exposed > 0)
        rates |= {f"{weight}_{decrement}": leaving[:, number] for number, decrement in enumerate(IN_ORDER)}
    return {name: values for name, values in rates.items() if fee_rates is not None or not name.endswith("lapse")}


def shared_lapses(rows: Records, point: Integers, laws: Floats) -> dict[str, Floats]:
    """Return one rate of total lapse for all the amounts of each point, as optional terms need: money moves among them.

    Members count by their reserves and a year's premiums, worn down by their lapses alone.
    """
    rates = laws[:, rows["lapse"]]
    staying = np.cumprod(np.vstack((np.ones(rows.size), 1 - rates[:-1])), axis=0)
    held = staying * sum(rows[name] for name in ("euro_reserve", "unit_reserve", *PREMIUMS.values())) + EMPTY
    mean = [np.bincount(point, each * rate) / np.bincount(point, each) for each, rate in zip(held, rates, strict=True)]
    return {f"{weight}_lapse": np.array(mean).T for weight in WEIGHTS}


@kernel
def _add_members(
    amounts: Floats,
    decrements: Records,
    lapse: NDArray[np.uint32],
    fee_rates: Floats,
    point: Integers,
    laws: Floats,
    held: Floats,
    exposed: Floats,
    leaving: Floats,
) -> None:
    """Only the product over years is a chain, so the rest is done apart, in vector instructions."""
    years = laws.shape[1]
    for first in range(0, amounts.size, TOGETHER):
        count = min(TOGETHER, amounts.size - first)
        for j in range(count):
            i = first + j
            q, w, p, m = _rates(laws, decrements[i], lapse[i])
            held[j, 0], kept, own = amounts[i], 1.0 - fee_rates[i], held[j, 1:]
            for t in range(years - 1):
                own[t] = (1.0 - q[t]) * (1.0 - w[t]) * (1.0 - p[t]) * (1.0 - m[t]) * kept
        for t in range(years - 1):
            for j in range(TOGETHER):
                held[j, t + 1] *= held[j, t]
        for j in range(count):
            i = first + j
            if amounts[i] != 0.0:
                for d, rate in enumerate(_rates(laws, decrements[i], lapse[i])):
                    _strike(rate, held[j], exposed[point[i], d], leaving[point[i], d])


@inlined
def _rates(laws: Floats, law: Record, lapse: int) -> tuple[Floats, Floats, Floats, Floats]:
    return laws[law.death], laws[lapse], laws[law.partial], laws[law.maturity]


@inlined
def _strike(rate: Floats, held: Floats, exposed: Floats, leaving: Floats) -> None:
    for t in range(rate.size):
        amount, share = held[t], rate[t]
        exposed[t] += amount
        leaving[t] += amount * share
        held[t] = amount * (1.0 - share)
