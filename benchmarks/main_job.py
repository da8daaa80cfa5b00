"""Time and memory of `maille refresh` on a million contracts, a process per run. Needs Linux or macOS."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from benchmarks.common import REPEATS, print_table, verdict
from benchmarks.machine import floor_seconds

SECONDS, FLOORS, COMPILE_SECONDS, ABOUT_A_SECOND = 10, 3, 60, 1.5
AGE_BANDS = {0: 1.3, 40: 1.1, 55: 1.0, 70: 0.8, 85: 0.6}  # assumed multiples of total lapses, by first age
# A child inherits its parent's peak memory, so a small process stands between this one and the refresh.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(folder: Path) -> None:
    first = timed_refresh(folder, "first")
    # In turns, so that both meet the same machine.
    turns = [
        (timed_refresh(folder, f"empty-{turn}"), floor_seconds(folder / "first" / "parquet", folder / "floor"))
        for turn in range(REPEATS)
    ]
    compiled, floor = min(job for job, _ in turns), min((floor for _, floor in turns), key=sum)
    compiling, times = first[0] - compiled[0], compiled[0] / sum(floor)
    idle = min(timed_refresh(folder, "first") for _ in range(REPEATS))
    query = min(timed(folder, "sql", "from valuation", "--warehouse", "first") for _ in range(REPEATS))
    print_table(
        ["1,000,000 contracts, 1,000 scenarios, 50 years", "Seconds", "Peak GB", "Aim"],
        [
            _row("First run, compiling", first, f"Compiling under {COMPILE_SECONDS} s", compiling < COMPILE_SECONDS),
            _row("Empty warehouse, compiled", compiled, f"{SECONDS} s", compiled[0] <= SECONDS),
            [
                f"Its floor: {floor[0]:.1f} s of imports, {floor[1]:.1f} s of Parquet",
                f"{sum(floor):.1f}",
                "",
                f"The job takes {times:.1f} times that; at most {FLOORS}: {verdict(times <= FLOORS)}",
            ],
            _row("Nothing stale", idle, "About 1 s", idle[0] < ABOUT_A_SECOND),
            _row("`maille sql`", query, "About 1 s", query[0] < ABOUT_A_SECOND),
            _row("A new volatility", timed_refresh(folder, "first", "--set", "scenarios.equity_volatility=0.25")),
            _row("Every contract projected", timed_refresh(folder, "none", "--set", "compression.method=none")),
        ],
    )


def _row(name: str, run: tuple[float, float], aim: str = "", met: bool = False) -> list[str]:
    return [name, f"{run[0]:.1f}", f"{run[1]:.2f}", aim and f"{aim}: {verdict(met)}"]


def write_lapses_by_age(lapses: pl.DataFrame, path: Path) -> None:
    """A holder changes band in a year of their own, so that each age needs its own points."""
    plain = lapses.select("seniority", "total", "partial").unique("seniority", keep="first", maintain_order=True)
    bands = [plain.with_columns(pl.col("total") * scale, age=age) for age, scale in AGE_BANDS.items()]
    pl.concat(bands).write_csv(path)


def best_in_turns(folder: Path, jobs: Sequence[Sequence[str]], repeats: int = REPEATS) -> list[tuple[float, float]]:
    """The quickest `fresh_refresh` with each job's arguments. They run in turns, so that all meet the same machine."""
    turns = [[fresh_refresh(folder, *job) for job in jobs] for _ in range(repeats)]
    return [min(runs) for runs in zip(*turns, strict=True)]


def fresh_refresh(folder: Path, *arguments: str) -> tuple[float, float]:
    """From nothing, into `folder / "warehouse"`."""
    shutil.rmtree(folder / "warehouse", ignore_errors=True)
    return timed_refresh(folder, "warehouse", *arguments)


def timed_refresh(folder: Path, warehouse: str, *arguments: str) -> tuple[float, float]:
    return timed(folder, "refresh", "--quiet", "--warehouse", warehouse, *arguments)


def environment(folder: Path) -> dict[str, str]:
    """With kernels of its own, so that the first run compiles."""
    return os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}


def timed(folder: Path, *arguments: str, python: str = sys.executable) -> tuple[float, float]:
    """The seconds and peak gigabytes of a command."""
    command = [python, "-m", "maille", *arguments]
    launcher = [sys.executable, "-c", LAUNCHER, *command]
    run = subprocess.run(launcher, cwd=folder, env=environment(folder), stdout=subprocess.PIPE, check=True)
    seconds, peak = map(float, run.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9
