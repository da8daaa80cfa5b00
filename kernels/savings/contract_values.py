"""Each contract's own flows, from the rates that its fund credited in each scenario.

A contract's reserve is its opening reserve, times a survival that no scenario changes, times a growth that it shares
with its class. So the scenarios are averaged once per class, and each contract costs one pass over the years.
"""

from typing import Any, NamedTuple

import numpy as np

from maille.kernels.arrays import WIDTH, Flags, Floats, Integers, Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings.class_means import EUROS, UNITS, Classes, Origin, Paths, class_memory, follow, reaches
from maille.kernels.savings.crediting import last_rate
from maille.kernels.savings.lanes import Record, aligned_zeros
from maille.kernels.savings.optional_terms import unit_cost
from maille.kernels.savings.records import PREMIUMS, WEIGHTS, Expenses
from maille.kernels.savings.schedule import ever_switch, in_year
from maille.kernels.savings.survival import by_span, in_span, spans_of
from maille.kernels.savings.wide import Wide, lanes, multiply_add, total, zero

ORIGINS = (*WEIGHTS.values(), *PREMIUMS.values())  # a contract's amounts. Its flows are linear in them
EURO_RESERVE, UNIT_RESERVE, COUNT, EURO_PREMIUM, UNIT_PREMIUM = range(len(ORIGINS))
HELD_BY = "held_by_"  # before the name of an amount: the present value of the yearly euro reserves that it gives


class Flows(NamedTuple):
    """The present values of a row on one support, in a span of years."""

    premiums: Wide
    deaths: Wide
    lapses: Wide
    maturities: Wide
    social_levies: Wide
    expenses: Wide
    shared: Wide  # its part of the fund's own flows
    held: Wide  # the opening amount
    sharing: Wide  # interest above the guarantee


OwnLaws = tuple[Any, Any, Any, Any, Any]  # numbers of laws
KINDS = len(Flows._fields)
PAYMENTS = Flows._fields[:-2]
_SPAN = by_span("of", "is_last")


class Valued(NamedTuple):
    """A fund's rows, and the run that they are valued in."""

    costs: Expenses
    opening: Records  # one ACCOUNTS
    rows: Records
    laws: Records  # of `law_table`
    paths: Paths


class Sums(NamedTuple):
    """Where the flows of rows are added up. The first two are (origins, rows)."""

    amounts: Floats
    places: Integers
    periods: Integers  # of each year
    flows: Floats  # (places, supports, periods, KINDS). With one support, it has both


_NO_SUMS = Sums(np.zeros((0, 0)), np.zeros((0, 0), np.int64), np.zeros(0, np.int64), np.zeros((0, 0, 0, 0)))


def unit_values(valued: Valued, origins: int, callers: Records, terms: Records) -> Floats:
    """Return (2, `origins`, rows of `terms`): the best estimate of one unit of each amount, and the euros it holds."""
    values = np.zeros((2, origins, int(terms["last"][-1] - terms["first"][0])))
    value_rows(*arguments(valued, callers, terms, values))
    return values


def add_flows(valued: Valued, sums: Sums, callers: Records, terms: Records) -> None:
    """Add the flows of the rows of `terms` to `sums`, which has those rows alone."""
    value_rows(*arguments(valued, callers, terms, np.zeros((0, len(sums.amounts), 0)), sums))


def arguments(
    valued: Valued, callers: Records, terms: Records, values: Floats, sums: Sums = _NO_SUMS
) -> tuple[Any, ...]:
    """Return those of `value_rows`, which fills `values` or, if that is empty, `sums`."""
    years = len(valued.paths.fund) if terms["annuity_from"].any() else valued.paths.horizon
    yearly, spans = in_year(terms, np.arange(1, years + 1)[:, None]), aligned_zeros(max(spans_of(years), KINDS), _SPAN)
    return (valued, callers, terms, yearly, ever_switch(terms), class_memory(valued.paths), spans, values, sums)


@kernel
def value_rows(
    valued: Valued,
    callers: Records,
    all_terms: Records,
    yearly: Records,
    switching: Flags,
    memory: Classes,
    spans: Records,
    values: Floats,
    sums: Sums,
) -> None:
    (costs, opening, rows, laws, paths), offset = valued, np.int64(all_terms[0].first)
    for k in range(all_terms.size):
        terms = all_terms[k]
        years, end = len(yearly) if terms.annuity_from > 0 else paths.horizon, np.int64(terms.last)
        _end_in(years, spans, memory.means)
        for amount in range(values.shape[1] if terms.premium_years > 0 else COUNT + 1):
            support = UNITS if amount in (UNIT_RESERVE, UNIT_PREMIUM) else EUROS
            origin, first = Origin(support, amount > COUNT, switching[k] and amount != COUNT), np.int64(terms.first)
            while first < end:
                found = memory.found[: _find_classes(rows, first, end, amount, origin, memory.found)]
                if amount == COUNT:
                    _count_means(costs, terms, paths.mid_year[:years], memory.means[0, EUROS])
                else:
                    classes, rate = (
                        Classes(found, memory.credited, memory.held, memory.means),
                        last_rate(terms, opening[0]),
                    )
                    follow(costs, callers[0], yearly[:years, k], rate, origin, laws, paths, classes)
                for c in range(found.size):
                    for support in range(2):
                        if not reaches(origin, support):
                            continue
                        means = memory.means[c, support, : -(-years // WIDTH)]
                        for i in range(found[c].first, found[c].last):
                            own, place = _laws_of(rows[i], amount), i - offset
                            if values.size:
                                worth, held = _present_values(costs, own, laws, means, spans)
                                values[0, amount, place] += worth
                                values[1, amount, place] += held * (support == EUROS)
                            elif sums.amounts[amount, place] != 0.0:
                                flows = sums.flows[sums.places[amount, place], support % sums.flows.shape[1]]
                                periods = sums.periods[:years]
                                _add(costs, own, laws, means, spans, sums.amounts[amount, place], periods, flows)
                first = found[found.size - 1].last


@inlined
def _end_in(years: int, spans: Records, means: Records) -> None:
    """Flag the last year, in which all matures, and leave no means after it."""
    last = (years - 1) // WIDTH
    for span in range(last + 1):
        lanes(spans[span], 0).is_last = 0.0
    spans[last].is_last[(years - 1) % WIDTH] = 1.0
    for c in range(len(means)):
        for support in range(2):
            _empty(in_span(means[c], support, last))


@inlined
def _empty(mean: Record) -> None:
    mean.held = mean.dying = mean.leaving = mean.lapsing = mean.closing = 0.0
    mean.expenses = mean.shared = mean.levies = mean.premium = mean.sharing = 0.0


@inlined
def _laws_of(row: Record, amount: int) -> OwnLaws:
    """Return an amount's laws of death, lapse, partial lapse and maturity, and the one more that wears it down."""
    if amount == COUNT:
        return row.count.death, row.count_lapse, row.count.partial, row.count.maturity, row.count_lapse
    is_unit = amount in (UNIT_RESERVE, UNIT_PREMIUM)
    law, lapse = (row.unit, row.unit_lapse) if is_unit else (row.euro, row.lapse)
    return law.death, lapse, law.partial, law.maturity, np.uint32(0) if amount > COUNT else law.partial


@inlined
def _find_classes(rows: Records, first: Any, end: Any, amount: int, origin: Origin, found: Records) -> int:
    """Fill `found` with the next classes of the rows from `first`, and return how many. Counts are all one class."""
    count, has_fee = 0, reaches(origin, UNITS)
    for i in range(first, end):
        own = _laws_of(rows[i], amount)
        lapse, partial, fee = own[1] * (amount != COUNT), own[2] * origin.is_premium, rows[i].unit_fee_rate * has_fee
        last = found[max(count - 1, 0)]
        if count == 0 or lapse != last.lapse or partial != last.partial or fee != last.fee:
            if count == found.size:
                break
            last, count = found[count], count + 1
            last.first, last.lapse, last.partial, last.fee, last.staying = i, lapse, partial, fee, 1.0
        last.last = i + 1
    return count


@inlined
def _count_means(costs: Expenses, terms: Record, mid_year: Floats, means: Records) -> None:
    for span in range(means.size):
        _empty(lanes(means[span], 0))
    inflated, cost = 1.0, unit_cost(terms, costs)
    for t in range(mid_year.size):
        mean, y = means[t // WIDTH], t % WIDTH
        mean.held[y], mean.expenses[y] = inflated * mid_year[t], inflated * mid_year[t] * cost
        inflated *= 1.0 + costs.inflation


@inlined
def _flows(costs: Expenses, own: OwnLaws, laws: Records, means: Records, spans: Records, span: int) -> Flows:
    death, maturity, mean = in_span(laws, own[0], span), in_span(laws, own[3], span), lanes(means[span], 0)
    p, m = in_span(laws, own[2], span).rate, max(maturity.rate, lanes(spans[span], 0).is_last)
    present = death.left * maturity.left * in_span(laws, own[4], span).left
    dying = present * death.rate
    alive = present - dying
    deaths, lapses = dying * mean.dying, alive * multiply_add(mean.leaving - mean.lapsing, p, mean.lapsing)
    expenses = multiply_add(deaths, costs.on_death, multiply_add(lapses, costs.on_lapse, present * mean.expenses))
    stayed, going_on = alive * (1.0 - p), 1.0 - m
    return Flows(
        *(alive * going_on * mean.premium, deaths, lapses, stayed * m * mean.closing, stayed * going_on * mean.levies),
        *(expenses, present * mean.shared, present * mean.held, stayed * mean.sharing),
    )


@inlined
def _present_values(
    costs: Expenses, own: OwnLaws, laws: Records, means: Records, spans: Records
) -> tuple[float, float]:
    """Return a row's outgo less its premiums, and what it holds."""
    worth = held = zero()
    for span in range(means.size):
        paid = _flows(costs, own, laws, means, spans, span)
        benefits = paid.deaths + paid.lapses + paid.maturities + paid.social_levies
        worth, held = worth + (benefits + (paid.expenses + paid.shared - paid.premiums)), held + paid.held
    return total(worth), total(held)


@inlined
def _add(
    costs: Expenses,
    own: OwnLaws,
    laws: Records,
    means: Records,
    spans: Records,
    amount: float,
    periods: Integers,
    flows: Floats,
) -> None:
    for span in range(means.size):
        paid = _flows(costs, own, laws, means, spans, span)
        for kind in range(KINDS):
            lanes(spans[kind], 0).of = paid[kind] * amount
        for y in range(min(WIDTH, periods.size - span * WIDTH)):
            period = np.uint64(periods[span * WIDTH + y])
            for kind in range(KINDS):
                flows[period, kind] += spans[kind].of[y]
