"""The laws of incapacity and disability as arrays, from the settings or from their tables. Free of numba."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.incapacity import assumed
from maille.assets.incapacity.assumed import AGES, Floats
from maille.assets.settings.root import Settings
from maille.warehouse.schema.incapacity import STATES

SEXES = ("M", "F")


class Laws(NamedTuple):
    """Every array has a row for each age from 0 to 120, so an age is its own index."""

    incidence: Floats  # (2, ages): yearly probability of a stoppage, before any waiting period; men, then women
    incapacity: Floats  # (entry ages, months + 1): share still in incapacity, from 1 at month 0 to 0 at the last
    to_disability: Floats  # the same shape: share of the entrants who pass to disability between month m and m + 1
    disability: Floats  # (entry ages, 721): share still disabled, by month, from 1

    @classmethod
    def of(cls, settings: Settings, notify: Callable[[str], None] = lambda notice: None) -> Self:
        """The same arrays as `published`, with no warehouse."""
        law = settings.borrower.laws.assumed
        remaining = assumed.incapacity(law)
        passed = remaining * assumed.passage(law, remaining.shape[1])
        passed = np.minimum(passed, -np.diff(remaining, append=0))
        staying = np.repeat((1 - assumed.disability_exits(law)) ** (1 / 12), 12, axis=1)
        return cls(assumed.incidence(law), remaining, passed, np.c_[np.ones(len(AGES)), staying.cumprod(axis=1)])

    @classmethod
    def published(cls, incidence_rates: pl.DataFrame, continuance: pl.DataFrame) -> Self:
        def grid(state: str, column: str) -> Floats:
            rows = continuance.filter(state=state).sort("entry_age", "month")
            return rows[column].to_numpy(writable=True).reshape(len(AGES), -1)

        incidence = np.array([incidence_rates.filter(sex=sex).sort("age")["incapacity"].to_numpy() for sex in SEXES])
        first, second = STATES
        return cls(incidence, grid(first, "remaining"), grid(first, "to_disability"), grid(second, "remaining"))
