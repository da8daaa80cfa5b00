"""A product's tables as arrays, and their rates under a shock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.settings.products import ModelProduct
from maille.kernels.arrays import Floats, Integers
from maille.kernels.products.lookup import LARGEST_PLACE, TableShape

DENSE_CELLS = 2**20  # a table is searched, and not indexed, if its keys span more than this and it is mostly holes
MOSTLY_HOLES = 4  # cells for each row


@dataclass(frozen=True)
class Lookup:
    names: tuple[str, ...]  # of its keys
    keys: Integers  # (rows, keys), sorted
    values: Floats

    @classmethod
    def of(cls, frame: pl.DataFrame) -> Self:
        *names, value = frame.columns
        return cls(tuple(names), frame.select(names).to_numpy(order="c"), frame[value].to_numpy())

    def shape(self, start: int) -> TableShape:
        lows, highs = self.keys.min(axis=0).tolist(), self.keys.max(axis=0).tolist()
        spans = tuple(high - low + 1 for low, high in zip(lows, highs, strict=True))
        is_far = prod(spans) * max(map(abs, (*lows, *highs))) > LARGEST_PLACE
        if is_far or prod(spans) > max(DENSE_CELLS, MOSTLY_HOLES * self.values.size):
            return TableShape(start, self.values.size, tuple(lows), ())
        return TableShape(start, prod(spans), tuple(lows), spans)

    def cells(self, shape: TableShape) -> Iterator[Floats]:
        """Yield its part of the cells, as `TableShape` lays them out."""
        places = np.ravel_multi_index(tuple((self.keys - shape.lows).T), shape.spans) if shape.spans else None
        for values in (self.values, monthly(self.values)):
            cells = np.full(1 + shape.size, np.nan)
            cells[1:][slice(None) if places is None else places] = values
            yield cells
        if places is None:
            yield self.keys.ravel().astype(np.float64)


class Lookups(dict[str, Lookup]):
    """A product's tables, by name. They never change."""

    @cached_property
    def packed(self) -> tuple[tuple[tuple[str, TableShape], ...], Floats]:
        """Each table's shape, and the cells of all."""
        shapes, parts = [], [np.empty(0)]
        for name, table in self.items():
            shapes.append((name, shape := table.shape(1 + sum(part.size for part in parts))))
            parts += table.cells(shape)
        return tuple(shapes), np.concatenate(parts)


def monthly(yearly: Floats) -> Floats:
    """Return the rates of which twelve in a row leave as many as a yearly one does. There is none above 1."""
    with np.errstate(all="ignore"):
        return np.asarray(-np.expm1(np.log1p(-yearly) / 12))


def shocked(tables: Lookups, options: ModelProduct, shock: Shock, *, is_first_year: bool) -> Lookups:
    """Return the tables with other rates of death and of lapse. Shocks are defined on yearly rates."""
    added = shock.first_deaths * is_first_year

    def deaths(rates: Floats) -> Floats:
        return np.where(rates < 1, rates * (1 + shock.deaths) + added, 1.0)  # a rate of 1 closes the table

    def lapses(rates: Floats) -> Floats:
        return np.maximum(rates * (1 + shock.lapses), rates - shock.largest_fall)

    moves = dict.fromkeys(options.mortality or () if shock.deaths or added else (), deaths)
    moves |= dict.fromkeys(options.lapses or () if shock.lapses else (), lapses)
    moved = Lookups(tables)
    for name, move in moves.items():
        rates, is_monthly = tables[name].values, name in options.monthly_rates
        rates = move(1 - (1 - rates) ** 12 if is_monthly else rates).clip(0, 1)
        moved[name] = replace(tables[name], values=monthly(rates) if is_monthly else rates)
    return moved
