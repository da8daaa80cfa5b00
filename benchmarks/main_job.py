"""Time and memory of `maille refresh` on a million contracts, a process per run. Needs Linux or macOS."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.common import print_table, verdict

SECONDS, GIGABYTES, COMPILE_SECONDS = 20, 2.5, 60
# A child inherits its parent's peak memory, so a small process stands between this one and the refresh.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(folder: Path) -> None:
    first = timed_refresh(folder, "first")
    compiled = timed_refresh(folder, "second")
    compiling = first[0] - compiled[0]
    runs = {
        "First run, compiling": (first, f"{compiling:.0f} s of compiling; under {COMPILE_SECONDS} s"),
        "Empty warehouse, compiled": (compiled, f"{SECONDS} s and {GIGABYTES} GB"),
        "Nothing stale": (timed_refresh(folder, "second"), ""),
        "A new volatility": (timed_refresh(folder, "second", "--set", "scenarios.equity_volatility=0.25"), ""),
        "Every contract projected": (timed_refresh(folder, "third", "--set", "compression.method=none"), ""),
    }
    met = [compiling < COMPILE_SECONDS, compiled[0] <= SECONDS and compiled[1] < GIGABYTES]
    print_table(
        ["1,000,000 contracts, 1,000 scenarios, 50 years", "Seconds", "Peak GB", "Aim"],
        (
            [name, f"{seconds:.1f}", f"{peak:.2f}", f"{aim}: {verdict(met[index])}" if aim else ""]
            for index, (name, ((seconds, peak), aim)) in enumerate(runs.items())
        ),
    )


def timed_refresh(folder: Path, warehouse: str, *arguments: str) -> tuple[float, float]:
    return timed(folder, "refresh", "--quiet", "--warehouse", warehouse, *arguments)


def timed(folder: Path, *arguments: str) -> tuple[float, float]:
    """The seconds and peak gigabytes of a command."""
    command = [sys.executable, "-m", "maille", *arguments]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    launcher = [sys.executable, "-c", LAUNCHER, *command]
    run = subprocess.run(launcher, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    seconds, peak = map(float, run.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9
