"""Each contract's own best estimate, from the rates that its fund credited in each scenario.

A contract's reserve is its opening reserve, times a survival that no scenario changes, times a growth that it shares
with its class. So the scenarios are averaged once per class, and each contract costs one deterministic pass.
"""

from typing import NamedTuple

import numpy as np

from maille.kernels.jit import kernel, step
from maille.kernels.savings.crediting import credited_rate
from maille.kernels.savings.exits import dynamic_lapse
from maille.kernels.savings.records import Corridor, Expenses, Floats, Liabilities, Record, Records, Rules


class FundPaths(NamedTuple):
    """One fund's scenarios, each of shape (years, scenarios), from year 1."""

    mid_year: Floats  # discount factor of a mid-year flow
    year_end: Floats
    last_market_rate: Floats
    gross_rate: Floats
    shared: Floats  # present value of the fund's own flows, per euro of opening euro reserve


class UnitPaths(NamedTuple):
    """Means over scenarios, of shape (years,), for one euro held in units since the valuation date."""

    opening: Floats  # its value at the start of the year, discounted from mid-year
    exit: Floats  # the present value of paying it at mid-year
    closing: Floats  # the present value of paying it at year end
    mid_year: Floats  # the present value of one euro at mid-year


# Per euro that a class started with and that survived to the year: the present value of a mid-year payment of its
# opening reserve, of the part that lapses, of the closing reserve, and of its share of the fund's own flows.
CLASS_YEAR = np.dtype([("opening", "f8"), ("lapsing", "f8"), ("closing", "f8"), ("shared", "f8")])
UNIT_VALUES = np.dtype([("euro", "f8"), ("unit", "f8"), ("count", "f8")])


def unit_values(
    rules: Rules, last_rate: float, liabilities: Liabilities, paths: FundPaths, units: UnitPaths, terms: Records
) -> Records:
    """The best estimate of one euro of each reserve and of one policy, for the rows of a run of `liabilities.terms`."""
    rows, _, laws = liabilities
    values = np.zeros(int(terms["last"][-1] - terms["first"][0]), UNIT_VALUES)
    means, growth = np.zeros(len(laws), CLASS_YEAR), np.zeros((2, paths.mid_year.shape[1]))
    _unit_values(rules, last_rate, terms, rows, laws, paths, units, means, growth[0], growth[1], values)
    return values


@kernel
def _unit_values(
    rules: Rules,
    last_rate: float,
    all_terms: Records,
    rows: Records,
    laws: Floats,
    paths: FundPaths,
    units: UnitPaths,
    means: Records,
    growth: Floats,
    rates: Floats,
    values: Records,
) -> None:
    for k in range(all_terms.size):
        terms = all_terms[k]
        for i in range(terms.first, terms.last):
            row, value = rows[i], values[i - all_terms[0].first]
            if i == terms.first or row.lapse != rows[np.int64(i) - 1].lapse:
                _class_means(rules.corridor, last_rate, terms, laws[:, row.lapse], paths, growth, rates, means)
            value.euro = _euro_value(rules.expenses, terms.guaranteed_rate, row.euro, laws, means)
            value.unit = _unit_value(rules.expenses, row, laws, units)
            value.count = _count_value(rules.expenses, row, laws, units.mid_year)


@step
def _class_means(
    corridor: Corridor,
    last_rate: float,
    terms: Record,
    lapses: Floats,
    paths: FundPaths,
    growth: Floats,
    rates: Floats,
    means: Records,
) -> None:
    count = growth.size
    growth.fill(1.0 / count)
    rates.fill(max(terms.guaranteed_rate, last_rate))
    for t in range(means.size):
        opening = lapsing = closing = shared = 0.0
        for s in range(count):
            w = min(max(lapses[t] + dynamic_lapse(corridor, rates[s] - paths.last_market_rate[t, s]), 0.0), 1.0)
            opening += growth[s] * paths.mid_year[t, s]
            lapsing += growth[s] * paths.mid_year[t, s] * w
            shared += growth[s] * paths.shared[t, s]
            rates[s] = credited_rate(terms, paths.gross_rate[t, s])
            growth[s] *= (1.0 - w) * (1.0 + rates[s])
            closing += growth[s] * paths.year_end[t, s]
        mean = means[t]
        mean.opening, mean.lapsing, mean.closing, mean.shared = opening, lapsing, closing, shared


@step
def _euro_value(costs: Expenses, guaranteed_rate: float, law: Record, laws: Floats, means: Records) -> float:
    half_growth = np.sqrt(1.0 + guaranteed_rate)
    survival, value = 1.0, 0.0
    for t in range(means.size):
        mean, q, p = means[t], laws[t, law.death], laws[t, law.partial]
        m = 1.0 if t == means.size - 1 else laws[t, law.maturity]
        lapses = (1.0 - q) * (mean.lapsing + (mean.opening - mean.lapsing) * p)
        benefits = half_growth * (q * mean.opening * (1.0 + costs.on_death) + lapses * (1.0 + costs.on_lapse))
        value += survival * (benefits + (costs.on_reserve + costs.commission) * mean.opening + mean.shared)
        survival *= (1.0 - q) * (1.0 - p)
        value += survival * m * mean.closing
        survival *= 1.0 - m
    return value


@step
def _unit_value(costs: Expenses, row: Record, laws: Floats, units: UnitPaths) -> float:
    years = units.exit.size
    survival, value = 1.0, 0.0
    for t in range(years):
        q, w, p = laws[t, row.unit.death], laws[t, row.lapse], laws[t, row.unit.partial]
        m = 1.0 if t == years - 1 else laws[t, row.unit.maturity]
        exits = q * (1.0 + costs.on_death) + (1.0 - q) * (w + (1.0 - w) * p) * (1.0 + costs.on_lapse)
        value += survival * (exits * units.exit[t] + (costs.on_reserve + costs.commission) * units.opening[t])
        survival *= (1.0 - q) * (1.0 - w) * (1.0 - p) * (1.0 - row.unit_fee_rate)
        value += survival * m * units.closing[t]
        survival *= 1.0 - m
    return value


@step
def _count_value(costs: Expenses, row: Record, laws: Floats, mid_year: Floats) -> float:
    cost, value = costs.per_contract, 0.0
    for t in range(mid_year.size):
        value += cost * mid_year[t]
        survival = (1.0 - laws[t, row.count.death]) * (1.0 - laws[t, row.lapse]) * (1.0 - laws[t, row.count.maturity])
        cost *= survival * (1.0 + costs.inflation)
    return value
