"""What the machine can do at best: arithmetic and memory on one thread, and the floor of a job that only writes."""

import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

from benchmarks.common import least_cpu_time

CACHED, STREAMED = 2048, 96_000_000  # numbers: within the first cache, and the size of a million rows' state
PASSES = 100_000
CHAIN = 8  # multiplications, each with an addition, between a load and its store
LIBRARIES = (
    "duckdb, numba, numpy, polars, pyarrow.parquet, pydantic, scipy.interpolate, scipy.optimize, scipy.stats, typer"
)
# Reading the tables back is no part of the floor, so it is taken off.
FLOOR = f"""
import time
start = time.perf_counter()
import {LIBRARIES}
importing, writing = time.perf_counter() - start, 0
import pathlib, sys
for file in pathlib.Path(sys.argv[1]).glob("*.parquet"):
    table = polars.read_parquet(file)
    start = time.perf_counter()
    table.write_parquet(pathlib.Path(sys.argv[2], file.name), compression="zstd", compression_level=1)
    writing += time.perf_counter() - start
print(importing, writing)
"""


@numba.njit
def _chain(values: NDArray[np.float64], factor: float, passes: int) -> None:
    for _ in range(passes):
        for i in range(values.size):
            value = values[i]
            for _ in range(CHAIN):
                value = value * factor + factor
            values[i] = value


@numba.njit
def _scale(values: NDArray[np.float64], factor: float) -> None:
    for i in range(values.size):
        values[i] *= factor


def operations_per_second() -> float:
    """With vectors, but no fused multiply-add, which the kernels forgo to give the same bits on any processor."""
    values = np.ones(CACHED)
    return 2 * CHAIN * CACHED * PASSES / least_cpu_time(lambda: _chain(values, 0.5, PASSES))


def bytes_per_second() -> float:
    """Read from memory and written back in place, as the kernel does with its rows."""
    values = np.ones(STREAMED)
    return 2 * values.nbytes / least_cpu_time(lambda: _scale(values, 1.0000001))


def floor_seconds(tables: Path, scratch: Path) -> tuple[float, float]:
    """To import the libraries, and to write the Parquet files of `tables` again."""
    scratch.mkdir(exist_ok=True)
    done = subprocess.run([sys.executable, "-c", FLOOR, tables, scratch], stdout=subprocess.PIPE, check=True)
    importing, writing = map(float, done.stdout.split())
    return importing, writing
