"""How a build reads tables: whole, or a block of rows at a time."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from maille.assets.runtime.kept import kept
from maille.warehouse.schema.model import Table

if TYPE_CHECKING:
    import polars as pl

Result = TypeVar("Result")

BLOCK_ROWS = 2**17  # one row group of our files. No figure depends on it


class Read(Protocol):
    """Gives a table, or some of its columns, with its rows in the order in which they were built."""

    def __call__(self, table: Table, *columns: str) -> "pl.DataFrame": ...


@dataclass(frozen=True)
class Reader:
    """A `Read` of Parquet files. A whole table comes as its build gave it, without the columns that were filled."""

    files: Mapping[str, Path]  # by table

    def _source(self, table: Table) -> Path | bytes:
        return self.files[table.name]

    def __call__(self, table: Table, *columns: str) -> "pl.DataFrame":
        import polars as pl

        def decoded() -> pl.DataFrame:
            wanted = list(columns) or (self.names(table) if table.occasional else None)
            return pl.read_parquet(self._source(table), columns=wanted, glob=False)

        return made_from(self, [table], columns, decoded).clone()

    def scan(self, table: Table) -> "pl.LazyFrame":
        import polars as pl

        from maille.warehouse.storage.unused import unused_columns

        rows = pl.scan_parquet(source := self._source(table), glob=False, hive_partitioning=False)
        return rows.drop(unused_columns(table, source), strict=False)

    def names(self, table: Table) -> list[str]:
        return self.scan(table).collect_schema().names()

    def blocks(self, table: Table, *columns: str) -> Iterator["pl.DataFrame"]:
        """Yield a table in blocks, at least one. Tables of one length are cut at the same rows."""
        import polars as pl

        rows = self.scan(table)
        for first in range(0, rows.select(pl.len()).collect().item() or 1, BLOCK_ROWS):
            yield (rows.select(pl.col(columns)) if columns else rows).slice(first, BLOCK_ROWS).collect()


def made_from(read: Read, tables: Iterable[Table], key: Hashable, work: Callable[[], Result]) -> Result:
    """Return the result of `work`, which depends on `tables` and `key` alone. A later `maille.run` may reuse it."""
    return kept(key, (read.files[table.name] for table in tables), work) if type(read) is Reader else work()


def blocks_read(read: Read, table: Table, *columns: str) -> Iterator["pl.DataFrame"]:
    """Yield a table as `Reader.blocks` does, from any `Read`."""
    return read.blocks(table, *columns) if isinstance(read, Reader) else in_blocks(read(table, *columns))


def in_blocks(frame: "pl.DataFrame") -> Iterator["pl.DataFrame"]:
    """Cut a frame in memory as `Reader.blocks` would."""
    return (frame.slice(first, BLOCK_ROWS) for first in range(0, frame.height or 1, BLOCK_ROWS))


def reading(tables: Mapping[Table, "pl.DataFrame"], others: Read | None = None) -> Read:
    """Return a `Read` of tables in memory, which leaves any other table to `others`."""

    def read(table: Table, *columns: str) -> "pl.DataFrame":
        if others and table not in tables:
            return others(table, *columns)
        return tables[table].select(columns) if columns else tables[table]

    return read
