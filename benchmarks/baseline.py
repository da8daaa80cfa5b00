"""Today's maille beside an earlier commit, on the same settings and in turns. It needs the git history, and uv."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import REPEATS, print_table, verdict
from benchmarks.machine import floor_seconds
from benchmarks.main_job import FLOORS, environment, timed

COMMIT = "a5ed230"
ROOT = Path(__file__).parents[1]
GIGABYTES = 2
WHAT_IFS = {"an expense": ("expenses.per_contract", 30, 1), "a crediting setting": ("crediting.smoothing", 0.4, 0.01)}
LINES = {"loans": ("borrower", "borrower.size"), "protection contracts": ("protection", "protection.size")}
STEPS = {"The SCR": ("solvency", "solvency"), "The ORSA": ("orsa", "orsa"), "The nested run": ("nested", "nested_loss")}
SAME_RISKS = ("--set", 'orsa.reverse_risks=["equity", "rates_up", "rates_down", "spreads"]')  # the first release's
WHAT_IF = """
import sys, timeit, maille
name, *values = sys.argv[1:]
maille.run("valuation", warehouse="main")
run = lambda value: maille.run("valuation", set={name: float(value)}, warehouse="main")["valuation"]
print(min(timeit.timeit(lambda: run(value), number=1) for value in values))
"""
VALUATION = """
import pathlib, sys
from benchmarks.common import least_cpu_time, reader, refreshed
read = reader(refreshed(pathlib.Path(sys.argv[1]), {}, "valuation"))
%s
print(min(least_cpu_time(work) for _ in range(5)))
"""
OLD_VALUATION = """
from maille.assets.closing import closing, run
model = closing.Closing.published(read, "exact")
work = lambda: run.value(model.rules, model.funds(), model.economy)
"""
NEW_VALUATION = """
from maille.assets.savings.valuation.model import SavingsModel
work = SavingsModel.from_cohorts(read).value
"""


@dataclass(frozen=True)
class Version:
    """One installed maille, with a folder for its warehouses and compiled kernels."""

    source: Path
    python: str
    folder: Path

    def refresh(self, warehouse: str, *arguments: str, anew: bool = False) -> tuple[float, float]:
        if anew:
            shutil.rmtree(self.folder / warehouse, ignore_errors=True)
        return timed(self.folder, "refresh", "--quiet", "--warehouse", warehouse, *arguments, python=self.python)

    def output(self, *arguments: str, within: Path | None = None) -> str:
        options = {
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
            "text": True,
            "env": environment(self.folder),
        }
        return subprocess.run([self.python, *arguments], cwd=within or self.folder, check=True, **options).stdout

    def step_seconds(self, selection: str, step: str) -> float:
        """The time of one step as its own line gives it. A new expense has earlier steps import the libraries."""
        change = f"expenses.per_contract={20 + len(step)}"
        lines = self.output("-m", "maille", "refresh", selection, "--warehouse", "main", "--set", change, *SAME_RISKS)
        return float(re.findall(rf"^ +{step} .* rows +([\d.]+) s$", lines, re.MULTILINE)[0])


def measure(folder: Path) -> None:
    old, new = _installed(folder), Version(ROOT, sys.executable, folder / "new")
    new.folder.mkdir()
    print_table(["Seconds", COMMIT, "Now", "Times faster", "Aim"], _rows(old, new))
    seconds, peak = new.refresh("large", "solvency", "--set", "portfolio.size=10000000")
    print(f"\n`refresh solvency` on ten million contracts takes {seconds:.0f} s and {peak:.2f} GB.", end=" ")
    print(f"Under {GIGABYTES} GB: {verdict(peak < GIGABYTES)}")


def _installed(folder: Path) -> Version:
    source, uv = folder / "source", shutil.which("uv") or ROOT / ".uv" / "bin" / "uv"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, source], check=True)
    subprocess.run(["git", "checkout", "--quiet", COMMIT], cwd=source, check=True)
    own = {name: value for name, value in os.environ.items() if name != "VIRTUAL_ENV"}
    subprocess.run([uv, "sync", "--frozen", "--quiet", "--compile-bytecode"], cwd=source, env=own, check=True)
    for tree in (source, ROOT):
        packages = [tree / name for name in ("assets", "kernels", "maille", "sql", "warehouse")]
        subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
    (folder / "old").mkdir()
    return Version(source, str(source / ".venv" / "bin" / "python"), folder / "old")


def _rows(old: Version, new: Version) -> Iterator[list[str]]:
    both = old, new
    first = [each.refresh("main")[0] for each in both]
    turns = [[*(each.refresh("main", anew=True)[0] for each in both), sum(_floor(new.folder))] for _ in range(REPEATS)]
    *jobs, floor = map(min, zip(*turns, strict=True))
    yield _row("The main job", *jobs, 2)
    aim = f"The job takes {jobs[1] / floor:.1f} times that; at most {FLOORS}: {verdict(jobs[1] <= FLOORS * floor)}"
    yield ["Its floor of imports and Parquet", "", f"{floor:.2f}", "", aim]
    yield _row("What a first run adds", *(cold - job for cold, job in zip(first, jobs, strict=True)), 2)

    for what, (name, start, step) in WHAT_IFS.items():
        values = [str(start + step * turn) for turn in range(1, 2 * REPEATS)]
        before = min(old.refresh("main", "--set", f"{name}={value}")[0] for value in values[:2])
        after = float(new.output("-c", WHAT_IF, name, *values).split()[-1])
        yield _row(f"`maille.run` after {what} changes, against a refresh", before, after, 30)

    valuations = (
        float(each.output("-c", VALUATION % text, str(each.folder), within=each.source).split()[-1])
        for each, text in zip(both, (OLD_VALUATION, NEW_VALUATION), strict=True)
    )
    yield _row("A valuation on exact points, on one thread", *valuations, 3)
    lines = (word for _, size in LINES.values() for word in ("--set", f"{size}=100"))
    compiling = ["solvency", *(group for group, _ in LINES.values()), "--set", "portfolio.size=100", *lines]
    for each in both:
        each.refresh("compiling", *compiling)
    for what, (selection, step) in STEPS.items():
        yield _row(what, *(each.step_seconds(selection, step) for each in both), 3)
    for what, (group, size) in LINES.items():
        yield _row(
            f"A million {what}", *(each.refresh(group, group, "--set", f"{size}=1000000")[0] for each in both), 2
        )


def _floor(folder: Path) -> tuple[float, float]:
    return floor_seconds(folder / "main" / "parquet", folder / "floor")


def _row(name: str, before: float, after: float, times: int) -> list[str]:
    return [
        name,
        f"{before:.3g}",
        f"{after:.3g}",
        f"{before / after:.1f}",
        f"{times}: {verdict(before >= times * after)}",
    ]
