"""Induced laws: the yearly rates with which one model point behaves as its members do."""

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Integers, Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings.lanes import Record, aligned_zeros
from maille.kernels.savings.records import PREMIUMS, WEIGHTS
from maille.kernels.savings.survival import by_span, in_span, law_table
from maille.kernels.savings.wide import Wide, lanes, multiply_add

IN_ORDER = ("death", "lapse", "partial", "maturity")
STRUCK = by_span("exposed", "leaving")  # by one decrement
EMPTY = 1e-100  # euros: members that all hold nothing count alike


def induce(
    rows: Records, point: Integers, points: int, laws: Floats, fee_rates: Floats | None = None
) -> dict[str, Floats]:
    """Return the induced rates (points, years), named like `euro_death`, of ROW records that each belong to a `point`.

    Each rate is the members' mean, weighted by what they hold when the decrement strikes. The members of an exact
    class share their total lapses and fees, which scale all weights alike and drop out: no lapse rate is then given.
    For any coarser key, give their euro `fee_rates`, and lapses and fees wear each member down.
    """
    table, is_exact = law_table(laws), fee_rates is None
    struck = aligned_zeros((points, len(WEIGHTS), table.shape[1], len(IN_ORDER)), STRUCK)
    fees = np.zeros((0, 2)) if fee_rates is None else np.column_stack((fee_rates, rows["unit_fee_rate"]))
    _add_members(rows, point, table, fees, aligned_zeros(1, STRUCK), struck)
    exposed = struck["exposed"]
    rates = np.divide(struck["leaving"], exposed, out=np.zeros(exposed.shape), where=exposed > 0)
    rates = rates.transpose(1, 3, 0, 2, 4).reshape(len(WEIGHTS), len(IN_ORDER), points, table.shape[1] * WIDTH)
    return {
        f"{weight}_{decrement}": own[:, : len(laws)]
        for weight, of_weight in zip(WEIGHTS, rates, strict=True)
        for decrement, own in zip(IN_ORDER, of_weight, strict=True)
        if not (is_exact and decrement == "lapse")
    }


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
def _add_members(rows: Records, point: Integers, laws: Records, fees: Floats, powers: Records, struck: Records) -> None:
    """With no `fees` (members, 2), neither they nor lapses count."""
    for i in range(rows.size):
        row, own = rows[i], struck[point[i]]
        amounts = (row.euro_reserve, row.unit_reserve, row.policy_count)
        for weight, law in enumerate((row.euro, row.unit, row.count)):
            if amounts[weight] == 0.0:
                continue
            kept, first = 1.0 - fees[i, weight] if fees.size and weight < 2 else 1.0, amounts[weight]
            for span in range(laws.shape[1]):
                death, partial = in_span(laws, law.death, span), in_span(laws, law.partial, span)
                maturity, sums = in_span(laws, law.maturity, span), own[weight, span]
                held = death.left * partial.left * maturity.left
                if fees.size:
                    for y in range(WIDTH):
                        powers[0].exposed[y], first = first, first * kept
                    lapse = in_span(laws, row.lapse, span)
                    held = _strike(death.rate, held * lapse.left * lanes(powers[0], 0).exposed, sums[0])
                    held = _strike(lapse.rate, held, sums[1])
                else:
                    held = _strike(death.rate, held * first, sums[0])
                _strike(maturity.rate, _strike(partial.rate, held, sums[2]), sums[3])


@inlined
def _strike(rate: Wide, held: Wide, struck: Record) -> Wide:
    """Add a member to the sums of one decrement, and return what that leaves."""
    sums = lanes(struck, 0)
    sums.exposed, sums.leaving = sums.exposed + held, multiply_add(held, rate, sums.leaving)
    return held * (1.0 - rate)
