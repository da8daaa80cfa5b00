"""What a declaration of a column or a table holds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["text", "integer", "number", "date", "boolean"]
SQL_TYPES = {"text": "VARCHAR", "integer": "INTEGER", "number": "DOUBLE", "date": "DATE", "boolean": "BOOLEAN"}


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

    def optional(self, when: str) -> "Column":
        """The same column in a table where it can be empty."""
        return replace(self, nullable=True, meaning=f"{self.meaning}. Empty {when}")


@dataclass(frozen=True)
class Table:
    """A published table. A `large` one is a view on its Parquet file; an `open` one keeps the user's other columns."""

    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    large: bool = False
    open: bool = False
    occasional: tuple[Column, ...] = ()  # columns that only some runs have. In an open table, they are the user's

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def present(self, names: Iterable[str]) -> tuple[Column, ...]:
        """Its declared columns, then the occasional ones among `names`."""
        found = set(names)
        return (*self.columns, *(column for column in self.occasional if column.name in found))

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]


def euros(name: str, meaning: str, minimum: float | None = None) -> Column:
    return Column(name, "number", "euros", meaning, minimum)


def rate(name: str, meaning: str, minimum: float | None = None, maximum: float | None = None) -> Column:
    return Column(name, "number", "decimal", meaning, minimum, maximum)
