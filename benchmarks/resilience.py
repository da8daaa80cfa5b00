"""Fifty refreshes killed at random moments, then the disk that twenty changed refreshes use."""

import random
import subprocess
import sys
import time
from pathlib import Path

import maille
from benchmarks.common import print_table, verdict

KILLS, REFRESHES, DISK_LIMIT = 50, 20, 4
SMALL = {"portfolio.size": 2000, "scenarios.count": 128, "scenarios.years": 20}


def measure(folder: Path) -> None:
    (folder / "maille.toml").write_text("".join(f"{key} = {value}\n" for key, value in SMALL.items()))
    killed, published = _kills(folder)
    sizes = [_refresh_and_weigh(folder, seed) for seed in range(REFRESHES)]
    ratio = max(sizes) / sizes[0]
    print_table(
        ["Trial", "Result"],
        [
            [f"{killed} kills, of which {published} came after the swap", "a whole warehouse, then a sound refresh"],
            [
                f"{REFRESHES} refreshes with a new seed",
                f"{ratio:.1f} times the disk of one: {verdict(ratio < DISK_LIMIT)}",
            ],
        ],
    )


def _kills(folder: Path) -> tuple[int, int]:
    """Raises if a kill leaves anything but the old state or the new one, or if the next refresh fails."""
    warehouse, rng = folder / "killed", random.Random(0)

    def start(commission: float) -> "subprocess.Popen[str]":
        command = [sys.executable, "-m", "maille", "refresh", "--warehouse", str(warehouse)]
        command += ["--set", f"expenses.commission={commission}"]
        return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)

    start(0.0).communicate()
    with start(0.01) as process:
        # Start-up writes nothing, so the moments are drawn from the first finished step to the end.
        _wait_for_first_step(process)
        begun = time.perf_counter()
        process.communicate()
    duration = time.perf_counter() - begun

    killed = published = attempt = 0
    while killed < KILLS:
        attempt += 1
        old, commission = _best_estimate(warehouse), attempt / 100_000
        with start(commission) as process:
            _wait_for_first_step(process)
            time.sleep(rng.uniform(0, duration))
            was_running = process.poll() is None
            process.kill()
        found = _best_estimate(warehouse)
        options = {"config": folder / "maille.toml", "set": {"expenses.commission": commission}}
        new = maille.refresh(**options, warehouse=warehouse, quiet=True).valuation["best_estimate"]
        if found not in (old, new) or _best_estimate(warehouse) != new:
            raise AssertionError(f"kill {attempt} left {found}, which is neither {old} nor {new}")
        killed += was_running
        published += was_running and found == new
    return killed, published


def _wait_for_first_step(process: "subprocess.Popen[str]") -> None:
    next(line for line in process.stderr if " rows " in line)


def _best_estimate(warehouse: Path) -> float:
    with maille.connect(warehouse) as connection:
        for name, rows in connection.sql("select table_name, row_count from published_tables").fetchall():
            if connection.sql(f'select count(*) from "{name}"').fetchall() != [(rows,)]:
                raise AssertionError(f"{name} is not whole")
        [(total, added)] = connection.sql(
            "select best_estimate, (select sum(best_estimate) from contract_values) from valuation"
        ).fetchall()
    if abs(added / total - 1) > 1e-10:
        raise AssertionError("the tables are of different runs")
    return float(total)


def _refresh_and_weigh(folder: Path, seed: int) -> int:
    maille.refresh(config=folder / "maille.toml", set={"seed": seed}, warehouse=folder / "weighed", quiet=True)
    return sum(path.stat().st_size for path in (folder / "weighed").rglob("*") if path.is_file())
