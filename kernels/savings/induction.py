"""Exact compression: the yearly rates with which one model point behaves as all its members do."""

import numpy as np
from numpy.typing import NDArray

from maille.kernels.jit import kernel
from maille.kernels.savings.records import WEIGHTS, Floats, Records

IN_ORDER = ("death", "partial", "maturity")


def induce(rows: Records, point: NDArray[np.int64], points: int, laws: Floats) -> dict[str, Floats]:
    """Rates (points, years), named like `euro_death`, for ROW records that each belong to a `point`.

    Each rate is the members' mean, weighted by what they hold when the decrement strikes. Members share their total
    lapses, crediting and fees, so those scale all weights alike and drop out.
    """
    rates: dict[str, Floats] = {}
    by_law = np.ascontiguousarray(laws.T)
    for weight, amount in WEIGHTS.items():
        exposed, leaving = np.zeros((2, len(IN_ORDER), points, len(laws)))
        _add_members(rows[amount].copy(), rows[weight].copy(), point, by_law, exposed, leaving)
        np.divide(leaving, exposed, out=leaving, where=exposed > 0)
        rates |= {f"{weight}_{decrement}": values for decrement, values in zip(IN_ORDER, leaving, strict=True)}
    return rates


@kernel
def _add_members(
    amounts: Floats, decrements: Records, point: NDArray[np.int64], laws: Floats, exposed: Floats, leaving: Floats
) -> None:
    for i in range(amounts.size):
        amount, law, p = amounts[i], decrements[i], point[i]
        for t in range(laws.shape[1]):
            for d, rate in enumerate((laws[law.death, t], laws[law.partial, t], laws[law.maturity, t])):
                exposed[d, p, t] += amount
                leaving[d, p, t] += amount * rate
                amount *= 1.0 - rate
