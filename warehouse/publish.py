"""Publishing: a new DuckDB file is built aside, then swapped in, so readers always see one whole state."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import duckdb

from maille.warehouse.database import literal, parquet_source, scratch
from maille.warehouse.errors import MailleError
from maille.warehouse.schema import audit
from maille.warehouse.schema.model import SQL_TYPES, Table
from maille.warehouse.store import FORMAT_VERSION, Receipt, Store, refuse_newer_format, replacing, write_json

KEPT_REFRESHES = 3
SWAP_ATTEMPTS = 10
SWAP_PAUSE = 0.2  # seconds
JOURNAL = "published.json"


@dataclass(frozen=True)
class Journal:
    """What has been published. It is apart from the database, which another program may have locked."""

    format_version: int = FORMAT_VERSION
    database: list[str | int] = field(default_factory=list)  # its path, size and time: any change means publish again
    tables: list[str] = field(default_factory=list)
    refreshes: list[list[str]] = field(default_factory=list)  # the files of the latest ones, newest last


def read_journal(store: Store) -> Journal:
    try:
        fields = json.loads((store.folder / JOURNAL).read_bytes())
        refuse_newer_format(fields["format_version"], store.folder)
        return Journal(**fields)
    except (OSError, ValueError, KeyError, TypeError):
        return Journal()


def publish(store: Store, receipts: Sequence[Receipt], schemas: Mapping[str, Table]) -> list[str]:
    """Make the tables of `receipts` the whole warehouse, unless they already are. Return the tables withdrawn."""
    journal = read_journal(store)
    files = [file for receipt in receipts for file in receipt.files]
    if journal.refreshes[-1:] == [files] and journal.database == _stamp(store.database):
        return []

    with replacing(store.database, _swap) as temporary, scratch() as connection:
        Path(f"{temporary}.wal").unlink(missing_ok=True)
        # The oldest storage format, so that BI tools with older drivers can open it.
        connection.execute(f"attach {literal(temporary)} as maille (storage_version 'v1.0.0'); use maille; begin")
        for receipt in receipts:
            for name, stored in receipt.tables.items():
                kind = "view" if schemas[name].large else "table"
                connection.execute(f"create {kind} {name} as from {parquet_source(store.folder / stored.file)}")
                _comment(connection, schemas[name])
        for table, rows in _audit_rows(store, receipts):
            _create(connection, table, rows)
        connection.execute("commit; checkpoint maille")

    tables = [name for receipt in receipts for name in receipt.tables]
    refreshes = [*(earlier for earlier in journal.refreshes if earlier != files), files][-KEPT_REFRESHES:]
    write_json(store.folder / JOURNAL, vars(Journal(FORMAT_VERSION, _stamp(store.database), tables, refreshes)))
    store.sweep({file for refresh in refreshes for file in refresh})
    return [name for name in journal.tables if name not in tables]


def _audit_rows(store: Store, receipts: Sequence[Receipt]) -> list[tuple[Table, Sequence[tuple[object, ...]]]]:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    settings = {name: value for receipt in receipts for name, value in receipt.settings.items()}
    return [
        (audit.SETTINGS, sorted(settings.items())),
        (audit.CHECKS, [astuple(check) for receipt in receipts for check in receipt.checks]),
        (audit.NOTICES, [(receipt.step, notice) for receipt in receipts for notice in receipt.notices]),
        (
            audit.PUBLISHED_TABLES,
            [(name, r.fingerprint, table.file, table.rows) for r in receipts for name, table in r.tables.items()],
        ),
        (audit.WAREHOUSE_INFO, [(FORMAT_VERSION, version("maille"), now, str(store.folder))]),
    ]


def _create(connection: duckdb.DuckDBPyConnection, table: Table, rows: Sequence[tuple[object, ...]]) -> None:
    columns = ", ".join(f'"{column.name}" {SQL_TYPES[column.kind]}' for column in table.columns)
    connection.execute(f"create table {table.name} ({columns})")
    if rows:
        values = ", ".join("(" + ", ".join(map(literal, row)) + ")" for row in rows)
        connection.execute(f"insert into {table.name} values {values}")
    _comment(connection, table)


def _comment(connection: duckdb.DuckDBPyConnection, table: Table) -> None:
    connection.execute(f"comment on {'view' if table.large else 'table'} {table.name} is {literal(table.meaning)}")
    for column in table.columns:
        connection.execute(f'comment on column {table.name}."{column.name}" is {literal(column.comment)}')


def _swap(temporary: Path, database: Path) -> None:
    for _ in range(SWAP_ATTEMPTS):
        try:
            # A log left by a program that wrote to the old file would be replayed on the new one.
            Path(f"{database}.wal").unlink(missing_ok=True)
            temporary.replace(database)
        except PermissionError:
            time.sleep(SWAP_PAUSE)
        else:
            return
    raise MailleError(
        f"Cannot replace {database}: on Windows, a program that has it open prevents that. "
        "Close the program and refresh again. The new tables are kept, so nothing will be recomputed."
    )


def _stamp(database: Path) -> list[str | int]:
    if not database.is_file():
        return []
    status = database.stat()
    return [str(database), status.st_size, status.st_mtime_ns]
