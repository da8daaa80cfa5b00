"""Time to read a million contracts from a French CSV, against polars' reading of the clean file."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.common import print_table, verdict
from maille.assets.portfolio.generator import generate
from maille.assets.settings.root import DEFAULT_DATE
from maille.warehouse.readers.contracts import read_contracts
from maille.warehouse.readers.layout import Layout

ROWS, REPEATS, AIM = 1_000_000, 5, 4


def measure(folder: Path, rows: int = ROWS) -> None:
    contracts = generate(rows, DEFAULT_DATE, 0).drop("age", "seniority", "product")
    clean, french, quoted = (folder / f"{name}.csv" for name in ("clean", "french", "quoted"))
    contracts.write_csv(clean)
    in_french = contracts.with_columns(pl.col("sex").replace("M", "H"))
    for path, style in ((french, "necessary"), (quoted, "non_numeric")):
        in_french.write_csv(
            path, separator=";", decimal_comma=True, date_format="%d/%m/%Y", line_terminator="\r\n", quote_style=style
        )

    def read(path: Path) -> pl.DataFrame:
        options = {"setting": "portfolio", "valuation_date": DEFAULT_DATE, "defaults": {}, "notify": [].append}
        return read_contracts(path, Layout(), **options).contracts

    for path in (clean, french, quoted):
        if not read(path).select(contracts.columns).equals(contracts):
            raise SystemExit(f"{path.name} does not read back as it was written")
    runs = {
        "polars, plain `read_csv` of the clean file": partial(pl.read_csv, clean),
        "polars, also parsing dates": partial(pl.read_csv, clean, try_parse_dates=True),
        "maille, French file": partial(read, french),
        "maille, clean file": partial(read, clean),
        "maille, French file with quotes": partial(read, quoted),
    }
    rounds = [[_timed(run) for run in runs.values()] for _ in range(REPEATS)]  # in turn, so that noise is shared
    walls, processors = ([min(one[i][clock] for one in rounds) for i in range(len(runs))] for clock in (0, 1))
    aims = {2: f"{AIM} times plain: {verdict(walls[2] <= AIM * walls[0])}"}
    print_table(
        [f"{rows:,} contracts, best of {REPEATS}", "Seconds", "CPU seconds", "Times plain", "Times with dates", "Aim"],
        (
            [name, f"{wall:.2f}", f"{cpu:.2f}", f"{wall / walls[0]:.1f}", f"{wall / walls[1]:.1f}", aims.get(i, "")]
            for i, (name, wall, cpu) in enumerate(zip(runs, walls, processors, strict=True))
        ),
    )


def _timed(run: Callable[[], object]) -> tuple[float, float]:
    wall, processor = time.perf_counter(), time.process_time()
    run()
    return time.perf_counter() - wall, time.process_time() - processor
