"""What a declaration of a column or a table holds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

Kind = Literal["text", "integer", "number", "date", "timestamp", "boolean"]
SQL_TYPES = {
    "text": "VARCHAR",
    "integer": "INTEGER",
    "number": "DOUBLE",
    "date": "DATE",
    "timestamp": "TIMESTAMP",
    "boolean": "BOOLEAN",
}


@dataclass(frozen=True)
class Column:
    """One quantity. Validation, DuckDB comments, Dagster metadata and the docs all come from here."""

    name: str
    kind: Kind
    unit: str
    meaning: str
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    nullable: bool = False
    aliases: str = ""  # other headers, for a column that one reader alone takes; written as in `headers.ALIASES`

    @property
    def comment(self) -> str:
        return f"{self.meaning} ({self.unit})" if self.unit else self.meaning

    @property
    def is_zero_if_unused(self) -> bool:
        """Return whether a run that does not use it stores 0, as for an amount. A rate, an index or a term is empty."""
        return self.unit == "euros" and not self.nullable

    def optional(self, when: str) -> "Column":
        """Return the same column in a table where it can be empty."""
        return replace(self, nullable=True, meaning=f"{self.meaning}. Empty {when}")


@dataclass(frozen=True)
class Table:
    """A published table. A `large` one is a view on its Parquet file; an `open` one keeps the user's other columns.

    A build gives all of `columns`, and those of `occasional` that its run uses. The others are filled as they are
    written, so that every run publishes the same columns: those of `stored`.
    """

    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    large: bool = False
    open: bool = False
    occasional: tuple[Column, ...] = ()
    undeclared: str = "From the user's file; no effect on the valuation"  # the comment of any other column

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def stored(self) -> tuple[Column, ...]:
        """Return its columns as they are published."""
        return (*self.columns, *map(_as_stored, self.occasional))

    def lacking(self, names: Iterable[str]) -> tuple[Column, ...]:
        """Return the occasional columns that are not among `names`."""
        found = set(names)
        return tuple(column for column in self.occasional if column.name not in found)

    def present(self, names: Iterable[str]) -> tuple[Column, ...]:
        """Return its declared columns, then the occasional ones among `names`."""
        found = set(names)
        return (*self.columns, *(column for column in self.occasional if column.name in found))

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]


def _as_stored(column: Column) -> Column:
    if column.is_zero_if_unused:
        return replace(column, meaning=f"{column.meaning}. 0 in a run that does not use it")
    return column if column.nullable else column.optional("in a run that does not use it")


def euros(name: str, meaning: str, minimum: float | None = None) -> Column:
    return Column(name, "number", "euros", meaning, minimum)


def rate(name: str, meaning: str, minimum: float | None = None, maximum: float | None = None) -> Column:
    return Column(name, "number", "decimal", meaning, minimum, maximum)
