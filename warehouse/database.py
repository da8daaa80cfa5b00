"""DuckDB connections: a scratch one for the pipeline's queries, and a read-only one to a published warehouse."""

from pathlib import Path
from typing import Any

import duckdb

from maille.warehouse.errors import InputError
from maille.warehouse.store import Store, refuse_newer_format


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def parquet_source(path: Path) -> str:
    """SQL that reads one file, even in a folder named like a pattern (`[Q4]`) or a partition (`year=2022`)."""
    pattern = "".join(f"[{character}]" if character in "*?[" else character for character in str(path))
    return f"read_parquet({literal(pattern)}, hive_partitioning = false)"


def scratch(threads: int | None = None) -> duckdb.DuckDBPyConnection:
    """An empty database in memory, which never goes to the network for an extension."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("set enable_progress_bar = false")
    if threads:
        connection.execute(f"set threads = {threads}")
    return connection


def first_row(file: Path) -> dict[str, Any]:
    with scratch() as connection:
        rows = connection.sql(f"from {parquet_source(file)} limit 1")
        return dict(zip(rows.columns, rows.fetchall()[0], strict=True))


def connect(store: Store) -> duckdb.DuckDBPyConnection:
    """The warehouse as it is published now.

    DuckDB shares one instance per path within a process, and would go on serving a file that has been replaced.
    Attaching the file to a new in-memory database avoids that.
    """
    if not store.database.is_file():
        raise InputError(f"There is no warehouse in {store.folder}. Run `maille refresh`, or give --warehouse.")
    connection = scratch()
    try:
        connection.execute(f"attach {literal(store.database)} as maille (read_only); use maille")
        [(version, folder)] = connection.sql("select format_version, folder from warehouse_info").fetchall()
        refuse_newer_format(version, store.folder)
        if Path(folder) != store.folder:
            _rebind_views(connection, store.folder)
    except duckdb.Error as error:
        connection.close()
        raise InputError(
            f"Cannot open {store.database}: {error}\n"
            "Close any program that has it open for writing, or run `maille refresh` to publish it again."
        ) from None
    return connection


def select(connection: duckdb.DuckDBPyConnection, query: str) -> duckdb.DuckDBPyRelation:
    """The result of one query that only reads. A read-only database alone would still let COPY overwrite a file."""
    kinds = [statement.type for statement in connection.extract_statements(query)]
    if kinds not in ([duckdb.StatementType.SELECT], [duckdb.StatementType.MULTI]):  # a PIVOT is MULTI
        raise InputError("`maille sql` runs one query that only reads, such as SELECT, DESCRIBE or SHOW TABLES.")
    # A WITH clause may hold a COPY, but not in a subquery: so the query must first be valid as one.
    text = query.encode()
    ends = [start for start, _ in duckdb.tokenize(query) if text[start : start + 1] == b";"]
    query = text[: min(ends, default=len(text))].decode()
    connection.execute(f"select 1 from ({query}\n) limit 0")
    return connection.sql(query)


def _rebind_views(connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
    """The folder has moved: hide each view behind a temporary one on the file's new place."""
    views = connection.sql(
        "select table_name, file from published_tables where table_name in (select view_name from duckdb_views())"
    )
    for name, file in views.fetchall():
        connection.execute(f'create temporary view "{name}" as from {parquet_source(folder / file)}')
