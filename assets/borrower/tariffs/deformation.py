"""From the current tariff to another: the rates of a book's covers and of a grid's cells, changed alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.grid import RateGrid
from maille.assets.borrower.loans import PREMIUMS
from maille.assets.borrower.rating import check_factors, in_use, labels, places
from maille.assets.runtime.groups import distinct
from maille.assets.settings.borrower import LoanSettings
from maille.assets.settings.rating import Factor, Factors, factor_key, spelt
from maille.assets.settings.tariffs import EVERY_FACTOR, WhatIf
from maille.kernels.arrays import Floats
from maille.kernels.borrower.claims import ratio
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.borrower.loans import BASES, COVERS
from maille.warehouse.text import suggestion

BASIS = pl.col("basis").cast(pl.Enum(list(BASES))).to_physical()
RATES = pl.col("^.*_rate$")


class GridCells(NamedTuple):
    """What the published grids price: a level loan at this rate, for each of these terms."""

    months: tuple[int, ...]
    loan_rate: float

    def priced(self, book: LoanBook) -> pl.DataFrame:
        """Return the tariff's rates before any factor, by basis, age and term. A user's grid keeps its terms.

        By attained age, a cell is the mean over the years of the loans that can be at that age.
        """
        limits, own, has_unemployment = book.options.covers, book.tables.grid, "unemployment" in book.layers.by_cover
        is_by_age = book.layers.periods.are_yearly or book.options.basis == "attained_age"
        axes = {
            "basis": [basis for basis in BASES if is_by_age or basis != "attained_age"],
            "age": range(limits.youngest, limits.oldest + 1),
            "months": sorted(set(own.cells["months"] if own else self.months)),
        }
        cells = pl.DataFrame({"amount": [1.0], "rate": [self.loan_rate], "unemployment": [has_unemployment]})
        for name, values in axes.items():
            cells = cells.join(pl.DataFrame({name: values}), how="cross", maintain_order="left_right")
        if "segment" in book.loans:  # a table of lapses may need one
            cells = cells.with_columns(segment=pl.lit(book.loans["segment"].mode().sort(nulls_last=True)[0]))
        plain = book.options.model_copy(update={"price_factors": {}, "risk_factors": {}})
        priced = LoanBook.of(cells, plain, book.tables._replace(grid=None), book.today)
        layers, weights = priced.layers, priced.premium_bases()
        rates = own.looked_up(priced.rates, layers) if own else priced.rates
        periods = pl.DataFrame(
            dict(zip(axes, (layers.rated_bases, layers.rated_ages, layers.rated_terms), strict=True))
        )
        found, cell = distinct(periods, list(axes))
        for cover, (row, rows) in layers.periods.by_cover.items():
            paid, base = (np.bincount(cell[rows], each[row, rows], found.height) for each in (rates * weights, weights))
            found = found.with_columns(pl.Series(f"{cover}_rate", _mean(paid, base)))
        return found.with_columns(basis=pl.Series(list(BASES)).gather(found["basis"]))


class Tariff(NamedTuple):
    book: LoanBook  # as this tariff charges it
    bases: Floats  # its `premium_bases`
    factors: Factors
    cells: pl.DataFrame  # as `GridCells.priced`, with NaN where nothing is sold

    @classmethod
    def current(cls, book: LoanBook, cells: GridCells) -> Self:
        factors = book.options.risk_factors if book.options.charge == "pure" else book.options.price_factors
        return cls(book.charging(book.rates), book.premium_bases(), in_use(factors, book.loans), cells.priced(book))

    def times(self, level: float) -> Self:
        return self._replace(
            book=self.book.charging(self.book.rates * level), cells=self.cells.with_columns(RATES * level)
        )

    @property
    def weights(self) -> Floats:
        """(2, periods): the present value at issue of all the loans' premiums at a rate of 1, on the pricing basis."""
        return np.asarray(self.bases * self.book.layers.by_period(self.book.layers.covers.count))

    @property
    def price(self) -> Floats:
        """By loan: the present value at issue of one loan's premiums, on the pricing basis."""
        layers = self.book.layers
        return layers.by_loan(layers.summed((self.book.rates * self.bases).sum(axis=0)))


def deformed(current: Tariff, what_if: WhatIf, cells: GridCells, setting: str, notify: Notify) -> Tariff:
    """Return the tariff with all that `what_if` changes, but for its level."""
    start = current
    if what_if.basis or what_if.grid:
        start = Tariff.current(_repriced(current.book, what_if, setting, notify), cells)
    book, layers, before = start.book, start.book.layers, current.book.layers
    if what_if.rebalance == "age" and (layers.covers.stepped != before.covers.stepped).any():
        raise InputError(
            f'{setting}.rebalance = "age" cannot set ages at issue against attained ages, as this basis would. '
            'Write "book".'
        )
    factors = _factors(start, what_if, setting, notify)
    after, changed = layers.factors(book.loans, factors), start.cells
    rates, weights, wanted = _unrated(start, after), after * start.weights, current.book.rates * current.weights

    for cover, (row, rows) in layers.periods.by_cover.items():
        # The grid's cells follow the book's periods, with no weight.
        weight, count = weights[row, rows], rows.stop - rows.start
        own = np.concatenate([rates[row, rows], start.cells[f"{cover}_rate"].to_numpy()])
        age, months, basis = (
            np.concatenate([theirs[rows], start.cells.select(column).to_series().to_numpy()]).astype(np.int16)
            for theirs, column in (
                (layers.rated_ages, "age"),
                (layers.rated_terms, "months"),
                (layers.rated_bases, BASIS),
            )
        )
        if what_if.pooling and weight.any():
            # A basis that no loan has gets no grid.
            mean = _mean(*(np.bincount(basis[:count], each, len(BASES)) for each in (weight * own[:count], weight)))
            is_pooled = np.concatenate([weight > 0, np.ones(own.size - count, bool)])
            own += what_if.pooling * (np.where(is_pooled, mean[basis], own) - own)
        for points, along in ((what_if.by_age, age), (what_if.by_months, months)):
            if points:
                own *= np.interp(along, [place for place, _ in points], [multiplier for _, multiplier in points])
        if what_if.rebalance != "none":
            by_age, theirs = what_if.rebalance == "age", before.periods.by_cover[cover]
            paid = np.bincount(age[:count] * by_age, weight * own[:count])
            due = np.bincount(before.rated_ages[theirs[1]] * by_age, wanted[theirs])
            if (known := np.flatnonzero(paid)).size:
                own *= np.interp(age * by_age, known, due[known] / paid[known])
        rates[row, rows], changed = own[:count], changed.with_columns(pl.Series(f"{cover}_rate", own[count:]))
    after *= rates
    return Tariff(book.charging(after), start.bases, factors, changed)


def in_words(what_if: WhatIf) -> str:
    dropped = "no rating factor" if EVERY_FACTOR in what_if.without else f"no factor for {', '.join(what_if.without)}"
    said = {
        BASES.get(what_if.basis or "", ""): what_if.basis,
        f"grid {what_if.grid.name if what_if.grid else ''}": what_if.grid,
        "the risk factors are charged": what_if.risk_based,
        dropped: what_if.without,
        f"fewer classes of {', '.join(what_if.merge)}": what_if.merge,
        f"other factors for {', '.join(what_if.price_factors)}": what_if.price_factors,
        f"ages and terms {what_if.pooling:.0%} pooled": what_if.pooling,
        "deformed by age": what_if.by_age,
        "deformed by term": what_if.by_months,
        "same premiums at each age": what_if.rebalance == "age",
        "same premiums in all": what_if.rebalance == "book",
        f"rates {what_if.level - 1:+.1%}": what_if.level != 1,
        f"margin of {what_if.target_margin or 0:.2%}": what_if.target_margin is not None,
    }
    return "; ".join(text for text, applies in said.items() if applies) or "none"


def _mean(paid: Any, base: Any) -> Floats:
    return np.asarray(np.divide(paid, base, out=np.full(base.size, np.nan), where=base > 0))


def _unrated(tariff: Tariff, wanted: Floats) -> Floats:
    """Return (2, periods): the tariff's rates before any factor, wherever the `wanted` factor is not 0."""
    book = tariff.book
    factors = book.layers.factors(book.loans, tariff.factors)
    rates = ratio(book.rates, factors)
    if (hidden := (factors == 0) & (wanted > 0)).any():  # a factor of 0 left no trace of the rate
        rates[hidden] = book.with_options(book.options.model_copy(update={"price_factors": {}})).rates[hidden]
    return rates


def _repriced(book: LoanBook, what_if: WhatIf, setting: str, notify: Notify) -> LoanBook:
    """Price the book on another basis or grid. No loan then keeps the premium of its file."""
    loans, tables = book.loans.drop(PREMIUMS, strict=False), book.tables
    if what_if.basis:
        loans = loans.with_columns(basis=pl.lit(what_if.basis))
    if what_if.grid:
        if book.options.charge == "pure":
            raise InputError(f"{setting}.grid cannot be charged at the pure premium. Remove it, or borrower.charge.")
        basis = what_if.basis or book.options.basis
        tables = tables._replace(
            grid=RateGrid.read(what_if.grid, what_if.grid_layout, basis, f"{setting}.grid", notify)
        )
    return LoanBook.of(loans, book.options, tables, book.today, book.threads)


def _factors(start: Tariff, what_if: WhatIf, setting: str, notify: Notify) -> Factors:
    given = in_use(start.book.options.risk_factors, start.book.loans) if what_if.risk_based else start.factors
    dropped = list(given) if EVERY_FACTOR in what_if.without else what_if.without
    factors = {name: dict(values) for name, values in given.items() if name not in dropped}
    for part, names, known in (("without", dropped, given), ("merge", what_if.merge, factors)):
        for name in (name for name in names if name not in known):
            raise InputError(f"{setting}.{part}: {name} is not a rating factor. {suggestion(name, list(known))}")
    for name, classes in what_if.merge.items():
        factors[name] = _merged(start, factors, name, classes, f"{setting}.merge.{name}")
    for name, values in what_if.price_factors.items():
        own, classes = factors.setdefault(name, {}), what_if.merge.get(name, {})
        for value, covers in values.items():
            for member in (spelt(each, own) for each in classes.get(spelt(value, classes), [value])):
                own[member] = Factor(**vars(own.get(member, Factor())) | covers)
    if changed := what_if.price_factors:

        def renamed(message: object) -> str:
            return str(message).replace("borrower.price_factors", f"{setting}.price_factors")

        checked = LoanSettings().model_copy(
            update={"risk_factors": {}, "price_factors": {n: factors[n] for n in changed}}
        )
        try:
            check_factors(start.book.loans, checked, lambda notice: notify(renamed(notice)))
        except InputError as error:
            raise InputError(renamed(error)) from None
    return factors


def _merged(
    start: Tariff, factors: Factors, name: str, classes: Mapping[str, Sequence[str]], setting: str
) -> dict[str, Factor]:
    """Return a column's factors, where each member of a new class has their mean, weighted by premiums before it."""
    book, layers, table = start.book, start.book.layers, dict(factors[name])
    known = set(map(factor_key, table)) | set(labels(book.loans[name]).values())
    others = layers.factors(book.loans, {other: values for other, values in factors.items() if other != name})
    premiums = _unrated(start, others) * others * start.weights
    for new, members in classes.items():
        for member in (member for member in members if factor_key(member) not in known):
            raise InputError(f"{setting}.{new}: {member} is not a class. {suggestion(member, sorted(known))}")
        members = [spelt(member, table) for member in members]
        place = layers.by_period(places(book.loans, name, members, with_second=True)[layers.borrower])
        weights = np.ones((len(COVERS), len(members)))
        for number, (row, rows) in enumerate(layers.periods.by_cover.values()):
            if (paid := np.bincount(place[rows], premiums[row, rows], len(members) + 1)[1:]).any():
                weights[number] = paid
        weights /= weights.sum(axis=1, keepdims=True)
        table |= dict.fromkeys(members, Factor.mixed([table.get(member, Factor()) for member in members], weights))
    return table
