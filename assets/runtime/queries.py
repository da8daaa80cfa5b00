"""Runs the queries of `sql/` on frames and Parquet files."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from maille import sql
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.spill import limited_cursor
from maille.assets.runtime.step import Check
from maille.assets.runtime.threads import thread_count
from maille.assets.settings.root import Compute
from maille.warehouse.schema.declared import declared_tables
from maille.warehouse.storage.database import parquet_source
from maille.warehouse.storage.store import CheckResult
from maille.warehouse.storage.unused import blanks

Sources = Mapping[str, pl.DataFrame | Path]
SHORT_FILE = 20_000_000  # bytes
MACROS = ("allowed_leakage",)  # the files of `sql/macros/`, which any query may call


def run_query(name: str, sources: Sources, threads: int | None = None) -> pl.DataFrame:
    query = sql.load(name)
    words = set(re.findall(r"\w+", query.lower()))
    with limited_cursor(threads) as connection:
        for macro in words.intersection(MACROS):
            connection.execute(sql.load(f"macros/{macro}"))
        for table, source in sources.items():
            if table.lower() not in words:  # a view costs as much as a small query
                continue
            if isinstance(source, Path):
                connection.execute(f"create temporary view {table} as from {parquet_source(source)}")
            else:
                connection.register(table, _with_zeros(table, source).to_arrow())
        result: pl.DataFrame = connection.sql(query).pl()
    return result


def _with_zeros(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """Return a table in memory with the amounts that its run does not use, as its file would have them."""
    lacking = table.lacking(frame.columns) if (table := declared_tables().get(name)) else ()
    return frame.hstack(blanks((column for column in lacking if column.is_zero_if_unused), frame.height))


def run_check(check: Check, sources: Sources, threads: int | None = None) -> CheckResult:
    """Return the largest gap of a check. A gap that could not be computed counts as infinite."""
    sources = {**sources, **{alias: sources[table] for alias, table in check.aliases}}
    gaps = run_query(f"checks/{check.query or check.name}", sources, threads)
    gaps = gaps.select(pl.col("gap").cast(pl.Float64).fill_nan(math.inf).fill_null(math.inf), "place")
    gap, place = gaps.sort("gap", "place").row(-1) if gaps.height else (0.0, "")
    return CheckResult(
        check.name, check.table.name, gap <= check.tolerance, check.blocking, gap, check.tolerance, place, check.meaning
    )


def run_checks(checks: Sequence[Check], files: Mapping[str, Path], compute: Compute) -> list[CheckResult]:
    """Run a step's checks. DuckDB gives a short table one thread, so theirs go side by side."""
    are_short = all(files[check.table.name].stat().st_size < SHORT_FILE for check in checks)
    threads = thread_count(compute) if are_short else 1
    return map_blocks(lambda check: run_check(check, files, compute.threads), checks, threads)
