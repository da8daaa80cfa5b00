"""A user's grid of premium rates, and the rate that it gives each borrower. Free of numba."""

from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.borrower.layers import CoverLayers
from maille.assets.borrower.loans import given_premiums
from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import MONTHS
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.borrower.tariff_grid import BOTH, read_tariff_grid
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.borrower.loans import BASES, COVERS
from maille.warehouse.sources import Source
from maille.warehouse.text import counted


class RateGrid(NamedTuple):
    source: str
    cells: pl.DataFrame  # basis, cover, age, months, rate

    @classmethod
    def read(cls, path: Source, layout: Layout, basis: str, setting: str, notify: Notify) -> Self:
        """Read a grid. `basis` is that of a file which does not say."""
        cells = read_tariff_grid(path, layout, setting=f"{setting}_layout", basis=basis, notify=notify)
        covers = set(cells["cover"])
        notify(f"{path}: its rates are taken to be before tax, and are multiplied by the price factors.")
        if cells["basis"].has_nulls():
            notify(f"{path}: no basis column: its rates are taken to be {BASES[basis]}.")
        if covers == {BOTH}:
            notify(f"{path}: no cover is named, so each rate pays for death and for incapacity, if that is covered.")
        elif BOTH not in covers and (lacking := [cover for cover in COVERS[:2] if cover not in covers]):
            notify(f"{path}: no rate for {' or '.join(lacking)}, which keeps the price of borrower.pricing.")
        return cls(str(path), cells.with_columns(pl.col("basis").fill_null(basis)))

    def looked_up(self, computed: Floats, layers: CoverLayers) -> Floats:
        """Return (2, periods): the grid's rates before any factor, or NaN where it has none.

        `computed` are the rates that it replaces: they split a rate for both covers, and stand for an absent one.
        """
        rates, total, sections = computed.copy(), computed.sum(axis=0), layers.periods.by_cover
        ages, months, bases = layers.rated_ages, layers.rated_terms, layers.rated_bases
        for (cover,), cells in self.cells.group_by("cover"):
            found = np.full(total.size, np.nan)
            for (basis,), part in cells.group_by("basis"):
                rows = bases == list(BASES).index(basis)
                found[rows] = _in_bands(part, ages[rows], months[rows])
            if cover == BOTH:
                death, (_, own) = (
                    np.divide(computed[0], total, out=np.ones(total.size), where=total > 0),
                    sections["death"],
                )
                rates[:, own] = (found * np.array([death, 1 - death]))[:, own]
            elif cover in sections:
                rates[sections[cover]] = found[sections[cover][1]]
        rates[1, layers.by_period(layers.covers.claim_end) <= layers.periods.year * MONTHS] = 0
        return rates

    def charged(self, computed: Floats, layers: CoverLayers, loans: pl.DataFrame) -> Floats:
        """Return `looked_up`, and refuse a borrower outside the grid unless the loan comes with its premium."""
        rates, whose = self.looked_up(computed, layers), layers.by_period(layers.loan)
        absent = np.isnan(rates)
        for cover, (row, own) in layers.periods.by_cover.items():
            refused = own.start + np.flatnonzero(absent[row, own])
            if (name := f"{cover}_premium") in given_premiums(loans):
                refused = refused[loans[name].is_null().to_numpy()[whose[refused]]]
            if refused.size:
                first = refused[whose[refused].argmin()]
                loan, count = int(whose[first]), np.unique(whose[refused]).size
                which = f" (loan {loans['loan_id'][loan]}; {counted(count, 'loan')} in all)" * (loans.height > 1)
                basis, given = list(BASES)[layers.rated_bases[first]], self.cells["basis"].unique().sort().to_list()
                other = "" if basis in given else f', or set the basis to that of its rates, "{given[0]}"'
                raise InputError(
                    f"{self.source} has no {cover} rate at age {layers.rated_ages[first]} for {loans['months'][loan]} "
                    f"months {BASES[basis]}{which}. Add it to the grid{other}."
                )
        rates[absent] = computed[absent]
        return rates


def _in_bands(cells: pl.DataFrame, age: Any, months: Any) -> Floats:
    """Look rates up. An age starts its band, and a term ends its own. The last two age bands are equally wide."""
    (ages, row), (terms, column) = (
        np.unique(cells[name].to_numpy(), return_inverse=True) for name in ("age", "months")
    )
    table = np.full((ages.size + 2, terms.size + 1), np.nan)
    table[row + 1, column] = cells["rate"].to_numpy()
    edges = np.append(ages, 2 * ages[-1] - ages[-2] if ages.size > 1 else np.inf)
    return np.asarray(table[np.searchsorted(edges, age, "right"), np.searchsorted(terms, months)])
