"""The rating factors of each borrower, at each age. Free of numba."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.borrower.loans import AGES, SECOND
from maille.assets.settings.borrower import LoanSettings
from maille.assets.settings.rating import PRICE_FACTORS, RISK_FACTORS, Factor, Factors, ages_of, at_ages, factor_key
from maille.kernels.arrays import Floats
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.schema.borrower.loans import COVERS, LOAN_COLUMNS
from maille.warehouse.text import counted, listed, suggestion

MOST_CLASSES = 1000  # beyond this, those that no borrower has are dropped


class Rating(NamedTuple):
    """Borrowers who have the same value in every rated column form a class."""

    classes: Any  # of the first borrowers, then of the second if any has a value of their own
    table: Floats  # (COVERS, classes, ages): the product of a class's factors. It has one age if all are level

    @classmethod
    def of(cls, loans: pl.DataFrame, factors: Factors) -> Self:
        factors = in_use(factors, loans)
        curves = (curve for values in factors.values() for factor in values.values() for curve in factor.by_cover)
        ages, apart = np.arange(AGES if ages_of(curves) else 1), any(SECOND + name in loans for name in factors)
        classes, table = np.zeros(loans.height * (1 + apart), np.int64), np.ones((len(COVERS), 1, ages.size))
        for name, values in factors.items():
            own = np.stack(
                [[at_ages(curve, ages) for curve in each.by_cover] for each in (Factor(), *values.values())], 1
            )
            classes = classes * own.shape[1] + places(loans, name, values, with_second=apart)
            table = (table[:, :, None] * own[:, None]).reshape(len(COVERS), -1, ages.size)
            if table.shape[1] > MOST_CLASSES:
                used, classes = np.unique(classes, return_inverse=True)
                table = table[:, used]
        return cls(classes, table)

    @property
    def varies(self) -> bool:
        return bool(self.table.shape[2] > 1)

    @property
    def flat(self) -> Floats:
        return self.table.reshape(len(COVERS), -1)

    def place(self, borrower: Any, age: Any) -> Any:
        """Return where in a row of `flat` each borrower's factor is, at that age."""
        own = self.classes.take(borrower, mode="wrap")
        return own * AGES + age if self.varies else own

    def at(self, place: Any, unemployment: slice) -> Floats:
        """Return (2, places): the factors for death and for claims, which in that slice are of unemployment."""
        found = self.flat[:2].take(place, axis=1)
        found[1, unemployment] = self.flat[2].take(place[unemployment])
        return np.asarray(found)


def in_use(factors: Factors, loans: pl.DataFrame) -> Factors:
    """Return the factors without those of the options that no loan has."""
    return {name: values for name, values in factors.items() if name in loans}


def places(loans: pl.DataFrame, name: str, values: Iterable[str], *, with_second: bool) -> Any:
    """Return each borrower's place in `values`, from 1, or else 0. The second has the first's, unless given its own."""
    first = second = _positions(loans[name], values)
    if with_second and (own := loans.get_column(SECOND + name, default=None)) is not None:
        second = np.where(own.is_null().to_numpy(), first, _positions(own, values))
    return np.concatenate([first, second]) if with_second else first


def check_factors(loans: pl.DataFrame, options: LoanSettings, notify: Notify) -> None:
    for setting, built_in in (("risk_factors", RISK_FACTORS), ("price_factors", PRICE_FACTORS)):
        for name, table in getattr(options, setting).items():
            if name not in loans and name not in LOAN_COLUMNS:
                raise InputError(
                    f"borrower.{setting}: the loans have no column {name}. {suggestion(name, loans.columns)}"
                )
            columns = [loans[each] for each in (name, SECOND + name) if each in loans]
            values = pl.Series([label for each in columns for label in labels(each).values()], dtype=pl.String)
            present = set(values)
            own = {factor_key(value) for value, factor in table.items() if built_in.get(name, {}).get(value) != factor}
            if idle := sorted(own - present):
                notify(f"borrower.{setting}.{name}: no loan has {listed(idle)}, so its factor has no effect.")
            if missing := unrated(values, table):
                count = sum(np.count_nonzero(_positions(column, missing)) for column in columns)
                notify(
                    Caution(
                        f"borrower.{setting}.{name} has no factor for {listed(missing, 8)}: "
                        f"1 is used for {counted(int(count), 'borrower')}.",
                        Severity.SLIGHT,
                    )
                )


def unrated(values: pl.Series, table: Iterable[str]) -> list[str]:
    """Return the values that have no factor. Beside `yes`, `no` goes without saying."""
    return sorted(set(labels(values).values()) - set(map(factor_key, table)) - {"no"})


def _positions(values: pl.Series, table: Iterable[str]) -> Any:
    """Return the place of each value in `table`, from 1, or else 0."""
    numbers = {factor_key(value): number for number, value in enumerate(table, 1)}
    if values.dtype == pl.Boolean:
        return np.array([numbers.get("no", 0), numbers.get("yes", 0), 0])[values.cast(pl.Int8).fill_null(2).to_numpy()]
    known = labels(values)
    found = values.cast(pl.String).cast(pl.Enum(list(known))).to_physical().cast(pl.Int64).fill_null(len(known))
    return np.array([*(numbers.get(label, 0) for label in known.values()), 0])[found.to_numpy()]


def labels(values: pl.Series) -> dict[str, str]:
    """Return each distinct value as text, with the key that would name it in the settings."""
    whole = values.dtype.is_float()
    distinct = (values.cast(pl.String) if whole else values).unique().drop_nulls()  # as numbers, -0 would be 0
    return {value: factor_key(value.removesuffix(".0" * whole)) for value in distinct.cast(pl.String)}
