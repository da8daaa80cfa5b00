"""Each contract's own best estimate, from the rates that its fund credited in each scenario.

A contract's reserve is its opening reserve, times a survival that no scenario changes, times a growth that it shares
with its class. So the scenarios are averaged once per class, and each contract costs one deterministic pass.
"""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Floats, Integers, Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings.crediting import credited_rate, last_rate
from maille.kernels.savings.lanes import LANES, Record, aligned_zeros
from maille.kernels.savings.observed import Observed, lapses_seen
from maille.kernels.savings.optional_terms import unit_cost
from maille.kernels.savings.records import Expenses, Liabilities


class FundPaths(NamedTuple):
    """One fund's scenarios, each of shape (years, scenarios), from year 1."""

    mid_year: Floats  # discount factor of a mid-year flow, times the scenario's weight
    year_end: Floats
    gross_rate: Floats
    shared: Floats  # weighted present value of the fund's own flows, per euro of opening euro reserve


class UnitPaths(NamedTuple):
    """Means over scenarios, of shape (mixes, years), for one euro held in units since the valuation date."""

    opening: Floats  # its value at the start of the year, discounted from mid-year
    exit: Floats  # the present value of paying it at mid-year
    closing: Floats  # the present value of paying it at year end
    mid_year: Floats  # the present value of one euro at mid-year


# FundPaths by year and block of LANES scenarios, which makes the pass over them vector instructions.
PATH_BLOCK = np.dtype([(name, "f8", LANES) for name in FundPaths._fields])
CLASS_BLOCK = np.dtype([(name, "f8", LANES) for name in ("growth", "rate")])

# Per euro that a class started with and that survived to the year: the present value of a mid-year payment of its
# opening reserve, of the part that lapses, of the closing reserve, of its share of the fund's own flows, and of the
# interest above its guarantee.
CLASS_YEAR = np.dtype([(name, "f8") for name in ("opening", "lapsing", "closing", "shared", "sharing")])
CLASS_SUMS = np.dtype([(name, "f8", LANES) for name in CLASS_YEAR.names or ()])

# Present values over a period. `others` are maturities and expenses; `held` is the sum of the yearly opening amounts.
OUTGO = ("deaths", "lapses", "others")
FLOWS = np.dtype([(name, "f8") for name in (*OUTGO, "held", "sharing")])
HELD_BY = "held_by_"  # before the name of an amount: the `held` euro reserves that one euro of it gives
UNIT_FLOWS = np.dtype([("euro", FLOWS), ("unit", FLOWS), ("count", FLOWS)])


def path_blocks(paths: FundPaths) -> Records:
    """Return the paths as PATH_BLOCK records (years, blocks). The lanes that are left over have no weight."""
    years, count = paths.mid_year.shape
    blocks = aligned_zeros(years * -(-count // LANES), PATH_BLOCK).reshape(years, -1)
    for name, values in paths._asdict().items():
        blocks[name] = np.pad(values, ((0, 0), (0, -count % LANES))).reshape(years, -1, LANES)
    return blocks


def unit_flows(
    costs: Expenses,
    opening: Records,
    seen: Observed,
    liabilities: Liabilities,
    paths: Records,
    units: UnitPaths,
    periods: Integers,
    callers: Records,
    terms: Records,
) -> Records:
    """Return the flows (rows, periods) of one euro of each reserve and of one policy, for the rows of `terms`.

    `opening` is the fund's opening accounts. `periods` gives each projection year its period, from 0.
    """
    rows, _, laws = liabilities
    flows = np.zeros((int(terms["last"][-1] - terms["first"][0]), periods[-1] + 1), UNIT_FLOWS)
    scratch = np.zeros(len(laws), CLASS_YEAR), aligned_zeros(paths.shape[1], CLASS_BLOCK), aligned_zeros(1, CLASS_SUMS)
    _unit_flows(costs, opening, seen, callers, terms, rows, laws, paths, units, periods, *scratch, flows)
    return flows


def outgo(flows: Records) -> Floats:
    """Return what FLOWS records add to a best estimate."""
    return np.asarray(sum(flows[name] for name in OUTGO))


@kernel
def _unit_flows(
    costs: Expenses,
    opening: Records,
    seen: Observed,
    callers: Records,
    all_terms: Records,
    rows: Records,
    laws: Floats,
    paths: Records,
    units: UnitPaths,
    periods: Integers,
    means: Records,
    state: Records,
    sums: Records,
    flows: Records,
) -> None:
    for k in range(all_terms.size):
        terms = all_terms[k]
        for i in range(terms.first, terms.last):
            row, own = rows[i], flows[i - all_terms[0].first]
            if i == terms.first or row.lapse != rows[np.int64(i) - 1].lapse:
                rate = last_rate(terms, opening[0])
                _class_means(seen, callers[0], terms, rate, laws[:, row.lapse], paths, state, sums[0], means)
            _euro_flows(costs, terms.guaranteed_rate, row.euro, laws, means, periods, own)
            _flows_of_units(costs, row, laws, units, terms.unit_mix, periods, own)
            count_flows(costs, terms, row, laws, units.mid_year[0], periods, own)


@inlined
def _class_means(
    seen: Observed,
    caller: Record,
    terms: Record,
    rate: float,
    lapses: Floats,
    paths: Records,
    state: Records,
    sums: Record,
    means: Records,
) -> None:
    for own in state:
        for s in range(LANES):
            own.growth[s], own.rate[s] = 1.0, rate
    for t in range(means.size):
        for s in range(LANES):
            sums.opening[s] = sums.lapsing[s] = sums.closing[s] = sums.shared[s] = sums.sharing[s] = 0.0
        for block in range(state.size):
            reaction = lapses_seen(t, block, terms, state[block].rate, seen, caller)
            _add_block(caller, reaction, terms, lapses[t], paths[t, block], state[block], sums)
        mean = means[t]
        mean.opening, mean.lapsing, mean.closing = sums.opening.sum(), sums.lapsing.sum(), sums.closing.sum()
        mean.shared, mean.sharing = sums.shared.sum(), sums.sharing.sum()


@inlined
def _add_block(
    caller: Record, reaction: float, terms: Record, lapse: float, path: Record, own: Record, sums: Record
) -> None:
    guaranteed_rate = terms.guaranteed_rate
    for s in range(LANES):
        growth, rate, year_end = own.growth[s], credited_rate(terms, path.gross_rate[s]), path.year_end[s]
        w = min(max(lapse + caller.answer[s] * reaction, 0.0), 1.0)
        opening, shared, stayed = growth * path.mid_year[s], growth * path.shared[s], growth * (1.0 - w)
        sums.opening[s] += opening
        sums.lapsing[s] += opening * w
        sums.shared[s] += shared
        sums.sharing[s] += stayed * (rate - guaranteed_rate) * year_end
        sums.closing[s] += stayed * (1.0 + rate) * year_end
        own.growth[s], own.rate[s] = stayed * (1.0 + rate), rate


@inlined
def _euro_flows(
    costs: Expenses,
    guaranteed_rate: float,
    law: Record,
    laws: Floats,
    means: Records,
    periods: Integers,
    flows: Records,
) -> None:
    half_growth = np.sqrt(1.0 + guaranteed_rate)
    survival = 1.0
    for t in range(means.size):
        flow, mean, q, p = flows[periods[t]].euro, means[t], laws[t, law.death], laws[t, law.partial]
        m = 1.0 if t == means.size - 1 else laws[t, law.maturity]
        lapses = (1.0 - q) * (mean.lapsing + (mean.opening - mean.lapsing) * p)
        flow.held += survival * mean.opening
        flow.deaths += survival * half_growth * q * mean.opening * (1.0 + costs.on_death)
        flow.lapses += survival * half_growth * lapses * (1.0 + costs.on_lapse)
        flow.others += survival * ((costs.on_reserve + costs.commission) * mean.opening + mean.shared)
        survival *= (1.0 - q) * (1.0 - p)
        flow.sharing += survival * mean.sharing
        flow.others += survival * m * mean.closing
        survival *= 1.0 - m


@inlined
def _flows_of_units(
    costs: Expenses, row: Record, laws: Floats, units: UnitPaths, mix: int, periods: Integers, flows: Records
) -> None:
    years = units.exit.shape[1]
    survival = 1.0
    for t in range(years):
        flow = flows[periods[t]].unit
        q, w, p = laws[t, row.unit.death], laws[t, row.unit_lapse], laws[t, row.unit.partial]
        m = 1.0 if t == years - 1 else laws[t, row.unit.maturity]
        flow.held += survival * units.opening[mix, t]
        flow.deaths += survival * q * (1.0 + costs.on_death) * units.exit[mix, t]
        flow.lapses += survival * (1.0 - q) * (w + (1.0 - w) * p) * (1.0 + costs.on_lapse) * units.exit[mix, t]
        flow.others += survival * (costs.on_reserve + costs.commission) * units.opening[mix, t]
        survival *= (1.0 - q) * (1.0 - w) * (1.0 - p) * (1.0 - row.unit_fee_rate)
        flow.others += survival * m * units.closing[mix, t]
        survival *= 1.0 - m


@inlined
def count_flows(
    costs: Expenses, terms: Record, row: Record, laws: Floats, mid_year: Floats, periods: Integers, flows: Records
) -> None:
    inflated, cost = 1.0, unit_cost(terms, costs)
    for t in range(mid_year.size):
        flow = flows[periods[t]].count
        flow.held += inflated * mid_year[t]
        flow.others += inflated * mid_year[t] * cost
        q, w, m = laws[t, row.count.death], laws[t, row.count_lapse], laws[t, row.count.maturity]
        inflated *= (1.0 - q) * (1.0 - w) * (1.0 - m) * (1.0 + costs.inflation)
