"""What a declaration of a column or a table holds."""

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
    occasional: tuple[Column, ...] = ()  # other columns whose meaning is known, when an open table has them

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]


def euros(name: str, meaning: str, minimum: float | None = None) -> Column:
    return Column(name, "number", "euros", meaning, minimum)


def rate(name: str, meaning: str, minimum: float | None = None, maximum: float | None = None) -> Column:
    return Column(name, "number", "decimal", meaning, minimum, maximum)
