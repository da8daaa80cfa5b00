"""Each contract's own best estimate, from the rates that its fund credited in each scenario.

A contract's reserve is its opening reserve, times a survival that no scenario changes, times a growth that it shares
with its class. So the scenarios are averaged once per class, and each contract costs one deterministic pass.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maille.kernels.jit import kernel, step
from maille.kernels.savings.crediting import credited_rate, last_rate
from maille.kernels.savings.exits import dynamic_lapse
from maille.kernels.savings.records import Corridor, Expenses, Floats, Liabilities, Record, Records, Rules


class FundPaths(NamedTuple):
    """One fund's scenarios, each of shape (years, scenarios), from year 1."""

    mid_year: Floats  # discount factor of a mid-year flow, times the scenario's weight
    year_end: Floats
    last_market_rate: Floats
    gross_rate: Floats
    shared: Floats  # weighted present value of the fund's own flows, per euro of opening euro reserve


class UnitPaths(NamedTuple):
    """Means over scenarios, of shape (mixes, years), for one euro held in units since the valuation date."""

    opening: Floats  # its value at the start of the year, discounted from mid-year
    exit: Floats  # the present value of paying it at mid-year
    closing: Floats  # the present value of paying it at year end
    mid_year: Floats  # the present value of one euro at mid-year


# Per euro that a class started with and that survived to the year: the present value of a mid-year payment of its
# opening reserve, of the part that lapses, of the closing reserve, of its share of the fund's own flows, and of the
# interest above its guarantee.
CLASS_YEAR = np.dtype([(name, "f8") for name in ("opening", "lapsing", "closing", "shared", "sharing")])

# Present values over a period. `others` are maturities and expenses; `held` is the sum of the yearly opening amounts.
OUTGO = ("deaths", "lapses", "others")
FLOWS = np.dtype([(name, "f8") for name in (*OUTGO, "held", "sharing")])
UNIT_FLOWS = np.dtype([("euro", FLOWS), ("unit", FLOWS), ("count", FLOWS)])


def unit_flows(
    rules: Rules,
    opening: Records,
    liabilities: Liabilities,
    paths: FundPaths,
    units: UnitPaths,
    periods: NDArray[np.int64],
    terms: Records,
) -> Records:
    """The flows (rows, periods) of one euro of each reserve and of one policy, for a run of `liabilities.terms`.

    `opening` is the fund's opening accounts. `periods` gives each projection year its period, from 0.
    """
    rows, _, laws = liabilities
    flows = np.zeros((int(terms["last"][-1] - terms["first"][0]), periods[-1] + 1), UNIT_FLOWS)
    means, growth = np.zeros(len(laws), CLASS_YEAR), np.zeros((2, paths.mid_year.shape[1]))
    _unit_flows(rules, opening, terms, rows, laws, paths, units, periods, means, growth[0], growth[1], flows)
    return flows


def outgo(flows: Records) -> Floats:
    """What FLOWS records add to a best estimate."""
    return np.asarray(sum(flows[name] for name in OUTGO))


@kernel
def _unit_flows(
    rules: Rules,
    opening: Records,
    all_terms: Records,
    rows: Records,
    laws: Floats,
    paths: FundPaths,
    units: UnitPaths,
    periods: NDArray[np.int64],
    means: Records,
    growth: Floats,
    rates: Floats,
    flows: Records,
) -> None:
    for k in range(all_terms.size):
        terms = all_terms[k]
        for i in range(terms.first, terms.last):
            row, own = rows[i], flows[i - all_terms[0].first]
            if i == terms.first or row.lapse != rows[np.int64(i) - 1].lapse:
                rates.fill(last_rate(terms, opening[0]))
                _class_means(rules.corridor, terms, laws[:, row.lapse], paths, growth, rates, means)
            _euro_flows(rules.expenses, terms.guaranteed_rate, row.euro, laws, means, periods, own)
            _flows_of_units(rules.expenses, row, laws, units, terms.unit_mix, periods, own)
            _count_flows(rules.expenses, row, laws, units.mid_year[0], periods, own)


@step
def _class_means(
    corridor: Corridor,
    terms: Record,
    lapses: Floats,
    paths: FundPaths,
    growth: Floats,
    rates: Floats,
    means: Records,
) -> None:
    count = growth.size
    growth.fill(1.0)
    for t in range(means.size):
        opening = lapsing = closing = shared = sharing = 0.0
        for s in range(count):
            dynamic = dynamic_lapse(corridor, rates[s] - paths.last_market_rate[t, s]) * (1.0 + terms.dynamic_shock)
            w = min(max(lapses[t] + dynamic, 0.0), 1.0)
            opening += growth[s] * paths.mid_year[t, s]
            lapsing += growth[s] * paths.mid_year[t, s] * w
            shared += growth[s] * paths.shared[t, s]
            rates[s] = credited_rate(terms, paths.gross_rate[t, s])
            sharing += growth[s] * (1.0 - w) * (rates[s] - terms.guaranteed_rate) * paths.year_end[t, s]
            growth[s] *= (1.0 - w) * (1.0 + rates[s])
            closing += growth[s] * paths.year_end[t, s]
        mean = means[t]
        mean.opening, mean.lapsing, mean.closing, mean.shared, mean.sharing = opening, lapsing, closing, shared, sharing


@step
def _euro_flows(
    costs: Expenses,
    guaranteed_rate: float,
    law: Record,
    laws: Floats,
    means: Records,
    periods: NDArray[np.int64],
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


@step
def _flows_of_units(
    costs: Expenses, row: Record, laws: Floats, units: UnitPaths, mix: int, periods: NDArray[np.int64], flows: Records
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


@step
def _count_flows(
    costs: Expenses, row: Record, laws: Floats, mid_year: Floats, periods: NDArray[np.int64], flows: Records
) -> None:
    inflated = 1.0
    for t in range(mid_year.size):
        flow = flows[periods[t]].count
        flow.held += inflated * mid_year[t]
        flow.others += inflated * mid_year[t] * costs.per_contract
        q, w, m = laws[t, row.count.death], laws[t, row.count_lapse], laws[t, row.count.maturity]
        inflated *= (1.0 - q) * (1.0 - w) * (1.0 - m) * (1.0 + costs.inflation)
