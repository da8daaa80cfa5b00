"""Each way to run maille, and each kind of savings input, on a small and on a large portfolio."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import polars as pl

from benchmarks.common import print_table, refreshed
from benchmarks.main_job import environment, fresh_refresh, write_lapses_by_age
from benchmarks.terms import fund_terms, with_every_term
from maille.warehouse.schema.inputs import CONTRACTS

SIZES, FUNDS = (2_000, 1_000_000), 30
INTERFACES = {
    "`maille refresh`": ["-m", "maille", "refresh"],
    "`maille.refresh()`, with its import": ["-c", "import maille; maille.refresh()"],
    "`dagster asset materialize`": [
        *("-m", "dagster", "asset", "materialize", "-m", "maille.definitions", "--select", "+warehouse")
    ],
}


def measure(folder: Path) -> None:
    fresh_refresh(folder, "solvency", "report", "--set", "portfolio.size=100")  # which compiles
    header = [f"{size:,} contracts" for size in SIZES]
    rows = ([name, *(f"{_through(folder, words, size):.1f}" for size in SIZES)] for name, words in INTERFACES.items())
    print_table(["The main job, in seconds", *header], rows)
    inputs = [write_inputs(folder, size) for size in SIZES]
    rows = (
        [name, *(f"{fresh_refresh(folder, *job, *own[name])[0]:.1f}" for own in inputs for job in ([], ["solvency"]))]
        for name in inputs[0]
    )
    print_table(["Seconds", *(f"{each}: {job}" for each in header for job in ("`refresh`", "`solvency`"))], rows)
    studies = (fresh_refresh(folder, "compression_study", *own["A plain file"]) for own in inputs)
    print_table(["", *header], [["The compression study", *(f"{time:.0f} s, {peak:.1f} GB" for time, peak in studies)]])


def write_inputs(folder: Path, size: int) -> dict[str, list[str]]:
    """Return the arguments of each kind of input."""
    (own := folder / str(size)).mkdir()
    tables = refreshed(own, {"portfolio.size": size}, "contracts", "lapse_rates")
    plain = tables["contracts"].select(CONTRACTS.names)

    def file(name: str, contracts: pl.DataFrame) -> list[str]:
        contracts.write_parquet(path := own / f"{name}.parquet")
        return ["--set", f"portfolio.file={path}"]

    write_lapses_by_age(tables["lapse_rates"], lapses := own / "lapses.csv")
    terms, fund = with_every_term(plain), pl.format("fund {}", pl.int_range(pl.len()) % FUNDS)
    return {
        "A plain file": file("plain", plain),
        f"{FUNDS} funds": file("funds", plain.with_columns(fund=fund)),
        "Lapses by age": [*file("plain", plain), "--set", f"assumptions.lapses={lapses}"],
        "Every term but the death floor": [*file("terms", terms), *fund_terms(terms)],
    }


def _through(folder: Path, arguments: list[str], size: int) -> float:
    shutil.rmtree(own := folder / "interface", ignore_errors=True)
    own.mkdir()
    (own / "maille.toml").write_text(f"[portfolio]\nsize = {size}\n")
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=own, env=environment(folder), capture_output=True, check=True)
    return time.perf_counter() - start
