"""What the machine can do at best: arithmetic and memory on one thread, and the floor of a job that only writes."""

import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

from benchmarks.common import least_cpu_time
from maille.kernels.arrays import WIDTH
from maille.kernels.savings.lanes import LANES, vectors
from maille.kernels.savings.wide import highest, lanes
from maille.kernels.savings.wide import multiply_add as fma

STREAMED = 96_000_000  # numbers: the size of a million rows' state
PASSES, CHAINS = 100_000_000, 7  # enough chains to hide each instruction's delay, and few enough to stay in registers
LIBRARIES = "duckdb, numba, numpy, polars, pyarrow.parquet, pydantic, scipy.linalg, scipy.special, typer"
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
def _chains(factors: NDArray[np.void], passes: int) -> float:
    x = lanes(factors[0], 0).of  # from memory, or the compiler would see that all lanes are equal
    a, b, c, d, e, f, g = x, x + 1, x + 2, x + 3, x + 4, x + 5, x + 6
    for _ in range(passes):
        a, b, c, d = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x)
        e, f, g = fma(e, x, x), fma(f, x, x), fma(g, x, x)
    return highest(a + b + c + d + e + f + g)


@numba.njit
def _scale(values: NDArray[np.float64], factor: float) -> None:
    for i in range(values.size):
        values[i] *= factor


def operations_per_second() -> float:
    """With vectors and fused multiply-add, which counts as two operations."""
    factors = vectors(np.random.default_rng(0).uniform(0.1, 0.9, (1, LANES)))
    return 2 * CHAINS * WIDTH * PASSES / least_cpu_time(lambda: _chains(factors.ravel(), PASSES))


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
