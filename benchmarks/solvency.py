"""Solvency II, the ORSA and the nested simulation on a million contracts, each from an empty warehouse."""

from pathlib import Path

import maille
from benchmarks.common import print_table, verdict
from benchmarks.main_job import timed_refresh

MULTIPLES = {"solvency": 2, "orsa": 6}  # of the main job
NESTED_SECONDS, NESTED_GIGABYTES = 300, 4


def measure(folder: Path) -> None:
    timed_refresh(folder, "compiling", "solvency", "--set", "portfolio.size=100")
    main = timed_refresh(folder, "main")
    runs = {name: timed_refresh(folder, name, name) for name in (*MULTIPLES, "nested")}
    aims = {name: f"{times} times: {verdict(runs[name][0] <= times * main[0])}" for name, times in MULTIPLES.items()}
    met = runs["nested"][0] <= NESTED_SECONDS and runs["nested"][1] < NESTED_GIGABYTES
    aims["nested"] = f"{NESTED_SECONDS} s and {NESTED_GIGABYTES} GB: {verdict(met)}"
    with maille.connect(folder / "nested") as connection:
        [(points,)] = connection.sql("select count(*) from model_points").fetchall()
        shortcuts = connection.sql(
            "select figure, method, error, projections, seconds from nested_shortcuts"
        ).fetchall()
    print_table(
        [f"1,000,000 contracts in {points:,} model points", "Seconds", "Times the main job", "Peak GB", "Aim"],
        (
            [
                f"`refresh {name}`".replace(" `", "`"),
                f"{seconds:.1f}",
                f"{seconds / main[0]:.2f}",
                f"{peak:.2f}",
                aims.get(name, ""),
            ]
            for name, (seconds, peak) in ({"": main} | runs).items()
        ),
    )
    print_table(
        ["Figure", "Method", "Error", "Scenarios projected", "Seconds"],
        (
            [figure, method, f"{error:+.4%}", f"{runs:,.0f}", f"{seconds:.2f}"]
            for figure, method, error, runs, seconds in shortcuts
        ),
    )
