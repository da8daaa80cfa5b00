"""A frontier of 200 allocations on a million contracts against one SCR, and the other studies beside it."""

import re
import subprocess
import sys
from pathlib import Path

from benchmarks.common import print_table, verdict
from benchmarks.main_job import environment, timed_refresh

COUNT, SCRS, GIGABYTES = 200, 150, 4
SETTINGS = f"""
allocation_frontier.count = {COUNT}
[alternatives.less_equity]
set = {{ "investment.equity" = 0.07, "investment.bonds" = 0.85 }}
rebalance = true
"""
OTHERS = {
    "key_rate_sensitivities": "Ten key rates",
    "new_business_value": "The value of new business",
    "alternatives": "Base and one alternative, each with the ORSA's three paths",
}


def measure(folder: Path, size: int = 1_000_000) -> None:
    (folder / "maille.toml").write_text(f"portfolio.size = {size}\n{SETTINGS}")
    timed_refresh(folder, "compiling", "solvency", "--set", "portfolio.size=1000")
    command = [sys.executable, "-m", "maille", "refresh", "solvency"]
    lines = subprocess.run(command, cwd=folder, env=environment(folder), capture_output=True, text=True, check=True)
    scr = float(re.findall(r"^ +solvency .* rows +([\d.]+) s$", lines.stderr, re.MULTILINE)[0])

    seconds, peak = timed_refresh(folder, "warehouse/data", "allocation_frontier")
    aim = f"{SCRS} SCRs and {GIGABYTES} GB: {verdict(seconds <= SCRS * scr and peak < GIGABYTES)}"
    rows = [
        ["The step of the SCR", f"{scr:.1f}", "1", "", ""],
        [f"A frontier of {COUNT} allocations", f"{seconds:.0f}", f"{seconds / scr:.0f}", f"{peak:.2f}", aim],
    ]
    for selection, name in OTHERS.items():
        seconds, peak = timed_refresh(folder, "warehouse/data", selection)
        rows.append([name, f"{seconds:.1f}", f"{seconds / scr:.0f}", f"{peak:.2f}", ""])
    print_table([f"{size:,} contracts, after `refresh solvency`", "Seconds", "SCRs", "Peak GB", "Aim"], rows)
