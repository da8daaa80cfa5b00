"""What one euro of a class is worth in each year, on average over the scenarios of a run that is over.

A class is the rows of one set of terms whose money grows and lapses alike. Money can come in later, and move between
euros and units, so each origin of it is followed apart: a reserve or a premium, in euros or in units.
"""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings import promises
from maille.kernels.savings.crediting import credited_rate
from maille.kernels.savings.lanes import LANES, Record, aligned_zeros, numbers, wide
from maille.kernels.savings.observed import Observed, lapses_seen
from maille.kernels.savings.optional_terms import extra_commission, pays_annuity, surrender_charge
from maille.kernels.savings.records import Expenses
from maille.kernels.savings.survival import by_span, rate_in, spans_of
from maille.kernels.savings.wide import lanes, multiply_add, total, zero

TOGETHER = 32  # classes, which share each call of the rule of dynamic lapses
EUROS, UNITS = range(2)

# One year of a block of scenarios. Discount factors are times the scenario's weight.
PATH = np.dtype(
    wide(
        "mid_year",
        "year_end",
        "gross_rate",
        "shared",  # present value of the fund's own flows, per euro of opening euro reserve
        "unit_exit",  # present value of paying a euro of opening units at mid-year
    )
)
# One set of terms in one year. `dynamic` adds to its lapses. The last two are set only if it has `promises`.
CREDITED = np.dtype(wide("credited_rate", "dynamic", "floor", "interim_rate"))
HELD = np.dtype(wide("euro", "unit"))
# Rows `first` to `last - 1`. `staying` is the share of their units or premiums that lapses and fees have left.
CLASS = np.dtype([*((name, "i8") for name in ("first", "last", "lapse", "partial")), ("fee", "f8"), ("staying", "f8")])
# Present values of a year on one support, before the deaths, partial lapses and maturities that set members apart.
MEANS = by_span(
    "held",  # the opening amount, at mid-year
    "dying",  # what is paid if all of it dies
    "leaving",  # or is surrendered
    "lapsing",  # the part of the last that total lapses take
    "closing",
    "expenses",
    "shared",
    "levies",
    "premium",
    "sharing",  # interest above the guarantee
)


class Paths(NamedTuple):
    """One fund's scenarios, by year from 1. The lanes that are left over have no weight."""

    fund: Records  # PATH (years, blocks)
    growths: Records  # VECTOR (mixes, years, blocks), of units
    seen: Observed
    mid_year: Floats  # mean present value of one euro
    year_end: Floats
    horizon: int  # the years after it are those of `tail`, which annuities alone reach


class Origin(NamedTuple):
    """Where one euro starts, and where it can go."""

    support: int
    is_premium: bool  # if so, it is paid in each year
    switches: bool


class Classes(NamedTuple):
    """The working memory of some classes of one set of terms."""

    found: Records  # CLASS (TOGETHER,)
    credited: Records  # CREDITED (blocks,)
    held: Records  # HELD (TOGETHER, blocks)
    means: Records  # MEANS (TOGETHER, supports, spans)


def class_memory(paths: Paths) -> Classes:
    years, blocks = paths.fund.shape
    held, means = aligned_zeros((TOGETHER, blocks), HELD), aligned_zeros((TOGETHER, 2, spans_of(years)), MEANS)
    return Classes(np.zeros(TOGETHER, CLASS), aligned_zeros(blocks, CREDITED), held, means)


def side_by_side(dtype: np.dtype[np.void], *fields: Floats) -> Records:
    """Return arrays (scenarios, ...), one for each field, as records (..., blocks) whose first axes are reversed."""
    count, *shape = fields[0].shape
    whole, blocks = count // LANES, aligned_zeros((*reversed(shape), -(-count // LANES)), dtype)
    for number, values in enumerate(fields):
        own = numbers(blocks)[..., number, :]
        own[..., :whole, :] = values[: whole * LANES].T.reshape(*own.shape[:-2], whole, LANES)
        own[..., whole:, : count % LANES] = values[whole * LANES :].T[..., None, :]
    return blocks


@inlined
def reaches(origin: Origin, support: int) -> bool:
    return origin.switches or origin.support == support


@inlined
def follow(
    costs: Expenses,
    caller: Record,
    by_year: Records,
    last_rate: float,
    origin: Origin,
    laws: Records,
    paths: Paths,
    classes: Classes,
) -> None:
    """Set the `means` of the classes that were `found`, in each year of their terms."""
    has_euros, has_units = reaches(origin, EUROS), reaches(origin, UNITS)
    moves = origin.switches or origin.is_premium or (has_euros and by_year[0].levy_rate > 0.0)
    on_reserve = costs.on_reserve + costs.commission + extra_commission(by_year[0], costs)
    _open(last_rate, origin, classes)
    units = (0.0, 0.0, 0.0)
    for t in range(by_year.size):
        terms, path, span, y = by_year[t], paths.fund[t], t // WIDTH, t % WIDTH
        kept = 1.0 - terms.death_charge, 1.0 - surrender_charge(terms, t + 1)
        is_settled = origin.switches and pays_annuity(terms, t + 1) and not origin.is_premium  # all in euros, for good
        has_promises = promises.has_promises(terms)
        if has_euros:
            credit(t, terms, caller, paths, classes.credited)
        for c in range(classes.found.size):
            own, held, means = classes.found[c], classes.held[c], classes.means[c]
            lapse = rate_in(laws, own.lapse, t)
            staying = (1.0 - lapse) * (1.0 - own.fee)
            if has_euros:
                promised = _promised(terms, lapse, path, classes.credited, held) if has_promises else (0.0, 0.0, 0.0)
                _euros_year(y, terms.guaranteed_rate, lapse, path, classes.credited, held, means[EUROS, span])
                _charge(y, kept, on_reserve, means[EUROS, span])
                if has_promises:
                    _add_promised(y, kept, promised, means[EUROS, span])
            if has_units:
                if is_settled:
                    units = (0.0, 0.0, 0.0)
                elif moves or c == 0:  # units that never move differ between classes by a factor alone
                    units = _units_year(path, paths.growths[terms.unit_mix, t], held)
                mean, share = means[UNITS, span], 1.0 if moves else own.staying
                mean.held[y], mean.leaving[y] = share * units[0], share * units[1]
                mean.lapsing[y], mean.closing[y] = lapse * share * units[1], share * staying * units[2]
                mean.shared[y] = mean.levies[y] = mean.sharing[y] = 0.0
                _charge(y, kept, on_reserve, mean)
            if moves and not is_settled:
                is_paying = origin.is_premium and t + 1 <= terms.premium_years and t + 1 < by_year.size
                own.staying *= 1.0 - lapse if is_paying else 0.0
                means[origin.support, span].premium[y] = own.staying * paths.year_end[t]
                # Partial lapses wear premiums down from different dates, so they are the class's. Reserves' are not.
                left = 1.0 - rate_in(laws, own.partial, t)
                year = (staying, left, own.staying * (1.0 - terms.premium_fee_rate))
                means[EUROS, span].levies[y] = _move(terms, origin.support, year, path, classes.credited, held)
            else:
                own.staying *= staying


@inlined
def _open(last_rate: float, origin: Origin, classes: Classes) -> None:
    amount = 0.0 if origin.is_premium else 1.0
    for block in range(classes.credited.size):
        for s in range(0, LANES, WIDTH):
            lanes(classes.credited[block], s).credited_rate = last_rate
            for c in range(classes.found.size):
                held = lanes(classes.held[c, block], s)
                held.euro, held.unit = amount * (origin.support == EUROS), amount * (origin.support == UNITS)


@inlined
def credit(t: int, terms: Record, caller: Record, paths: Paths, credited: Records) -> None:
    """Take `credited` on to the year that starts at date `t`."""
    for block in range(credited.size):
        reaction = lapses_seen(t, block, terms, credited[block], paths.seen, caller)
        for s in range(0, LANES, WIDTH):
            own = lanes(credited[block], s)
            own.dynamic = lanes(caller, s).answer * reaction
            rate = credited_rate(terms, lanes(paths.fund[t, block], s).gross_rate)
            if promises.has_promises(terms):
                cap = lanes(paths.seen.views[block, t], s).guarantee_cap
                own.floor = promises.floor_rate(t + 1, terms, own.credited_rate, cap)
                own.interim_rate = promises.interim_rate(terms, own.credited_rate, own.floor)
                rate = max(rate, own.floor)
            own.credited_rate = rate


@inlined
def _promised(
    terms: Record, lapse: float, path: Records, credited: Records, held: Records
) -> tuple[float, float, float]:
    """Return the value of the interest above the guarantee: if all dies, on total lapses, and if the rest is taken."""
    dying = lapsing = withdrawing = zero()
    for block in range(held.size):
        for s in range(0, LANES, WIDTH):
            rates, opening = lanes(credited[block], s), lanes(held[block], s).euro * lanes(path[block], s).mid_year
            on_total, on_partial = promises.half_years_above(terms, rates.interim_rate, rates.floor)
            lapsed = opening * max(0.0, min(1.0, lapse + rates.dynamic))
            dying, lapsing = multiply_add(opening, on_total, dying), multiply_add(lapsed, on_total, lapsing)
            withdrawing = multiply_add(opening - lapsed, on_partial, withdrawing)
    return total(dying), total(lapsing), total(withdrawing)


@inlined
def _add_promised(y: int, kept: tuple[float, float], promised: tuple[float, float, float], mean: Record) -> None:
    dying, lapsing, withdrawing = promised
    mean.dying[y] += dying * kept[0]
    mean.lapsing[y] += lapsing * kept[1]
    mean.leaving[y] += (lapsing + withdrawing) * kept[1]


@inlined
def _euros_year(y: int, g: float, lapse: float, path: Records, credited: Records, held: Records, mean: Record) -> None:
    opening = lapsing = shared = stayed = sharing = zero()
    for block in range(held.size):
        for s in range(0, LANES, WIDTH):
            year, rates, own = lanes(path[block], s), lanes(credited[block], s), lanes(held[block], s)
            lapsed = own.euro * max(0.0, min(1.0, lapse + rates.dynamic))
            opening, shared = (
                multiply_add(own.euro, year.mid_year, opening),
                multiply_add(own.euro, year.shared, shared),
            )
            left, lapsing = own.euro - lapsed, multiply_add(lapsed, year.mid_year, lapsing)
            worth, own.euro = left * year.year_end, multiply_add(left, rates.credited_rate, left)
            stayed, sharing = stayed + worth, multiply_add(worth, rates.credited_rate - g, sharing)
    half_growth = np.sqrt(1.0 + g)
    mean.held[y], mean.shared[y], mean.sharing[y], mean.levies[y] = total(opening), total(shared), total(sharing), 0.0
    mean.leaving[y], mean.lapsing[y] = mean.held[y] * half_growth, total(lapsing) * half_growth
    mean.closing[y] = total(stayed) * (1.0 + g) + mean.sharing[y]


@inlined
def _units_year(path: Records, growths: Records, held: Records) -> tuple[float, float, float]:
    """Grow the units. Return the present values of holding them, of paying them at mid-year, and at year end."""
    opening = leaving = closing = zero()
    for block in range(held.size):
        for s in range(0, LANES, WIDTH):
            year, own = lanes(path[block], s), lanes(held[block], s)
            opening = multiply_add(own.unit, year.mid_year, opening)
            leaving = multiply_add(own.unit, year.unit_exit, leaving)
            own.unit *= lanes(growths[block], s).of
            closing = multiply_add(own.unit, year.year_end, closing)
    return total(opening), total(leaving), total(closing)


@inlined
def _charge(y: int, kept: tuple[float, float], on_reserve: float, mean: Record) -> None:
    """Leave the exits what is `kept` of a death and of a surrender."""
    mean.dying[y], mean.expenses[y], mean.premium[y] = mean.leaving[y] * kept[0], mean.held[y] * on_reserve, 0.0
    mean.leaving[y] *= kept[1]
    mean.lapsing[y] *= kept[1]


@inlined
def _move(
    terms: Record, support: int, year: tuple[float, float, float], path: Records, credited: Records, held: Records
) -> float:
    """Levy, switch and invest the premium. Return the present value of the levies."""
    (units_staying, left, invested), levies = year, zero()
    levy_rate, to_units, to_euros = terms.levy_rate, terms.to_units, terms.to_euros
    for block in range(held.size):
        for s in range(0, LANES, WIDTH):
            own, rate = lanes(held[block], s), lanes(credited[block], s).credited_rate
            euro, unit = own.euro, own.unit * units_staying
            if levy_rate > 0.0:
                levy = euro * levy_rate * max(rate, 0.0) / (1.0 + rate)
                euro, levies = euro - levy, multiply_add(levy, lanes(path[block], s).year_end, levies)
            own.euro = (euro * (1.0 - to_units) + unit * to_euros) * left + invested * (support == EUROS)
            own.unit = (unit * (1.0 - to_euros) + euro * to_units) * left + invested * (support == UNITS)
    return total(levies)
