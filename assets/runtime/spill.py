"""Holds DuckDB to `compute.memory` during a build. What does not fit goes to a folder inside the warehouse."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from uuid import uuid4

import duckdb

from maille.warehouse.errors import InputError
from maille.warehouse.storage.database import scratch
from maille.warehouse.storage.store import TEMPORARY
from maille.warehouse.text import literal

LEAST_MEGABYTES = 250  # for each thread. DuckDB advises half of it as its bare minimum


@dataclass(frozen=True)
class _Budget:
    folder: Path
    gigabytes: float


_budgets: list[_Budget] = []  # of the builds under way. Not a context variable, which their threads would not inherit
_open: dict[int | None, tuple[duckdb.DuckDBPyConnection, _Budget | None]] = {}  # by threads
_lock = Lock()


@contextmanager
def spilling(folder: Path, gigabytes: float) -> Iterator[None]:
    """Limit DuckDB's memory and let it spill into `folder`, a warehouse whose lock the caller holds."""
    budget = _Budget(folder, gigabytes)
    _budgets.append(budget)
    try:
        yield
    except duckdb.OutOfMemoryException as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"A query does not fit in memory. Raise compute.memory from {gigabytes:g}. {cause}") from None
    except MemoryError as error:
        raise InputError(
            "This run does not fit in memory. Lower scenarios.count or compute.threads, or value fewer contracts. "
            f"{error}"
        ) from None
    finally:
        _budgets.remove(budget)
        is_last = all(other.folder != folder for other in _budgets)  # or a step beside this one may be spilling
        if is_last and (used := list(folder.glob(f"spill-*{TEMPORARY}"))):  # any that a killed refresh left, too
            with _lock:
                _open.clear()  # a database that has spilled cannot be given another folder
            for path in used:
                shutil.rmtree(path, ignore_errors=True)


def limit(connection: duckdb.DuckDBPyConnection) -> None:
    """Hold a database to the memory budget of the build under way, if there is one."""
    for budget in _budgets[-1:]:
        [(threads,)] = connection.sql("select current_setting('threads')").fetchall()
        megabytes = max(int(budget.gigabytes * 1000), LEAST_MEGABYTES * threads)
        folder = budget.folder / f"spill-{uuid4().hex}{TEMPORARY}"  # DuckDB makes it only if need be
        connection.execute(f"set memory_limit = '{megabytes}MB'; set temp_directory = {literal(folder)}")


def limited_cursor(threads: int | None = None) -> duckdb.DuckDBPyConnection:
    """Return a cursor like `database.cursor`, within the memory budget of the build under way."""
    with _lock:
        budget = _budgets[-1] if _budgets else None
        database, held = _open.get(threads) or (None, None)
        if database is None or (held and not budget):
            database, held = scratch(threads), None
        if held != budget:
            try:
                limit(database)
            except duckdb.NotImplementedException:  # it has spilled, for a build on another thread
                limit(database := scratch(threads))
        _open[threads] = database, budget
        connection = database.cursor()
    connection.execute("set enable_progress_bar = false")
    return connection
