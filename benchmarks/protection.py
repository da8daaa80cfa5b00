"""Contract-steps per CPU second of protection, against lifelib and by month, and the memory of a million contracts."""

from dataclasses import replace
from pathlib import Path

from benchmarks.basic_term import basic_term_speed
from benchmarks.common import least_cpu_time, print_table, reader, refreshed, verdict
from benchmarks.main_job import timed_refresh
from maille.assets.protection.book import ProtectionBook, published_curve
from maille.assets.settings.root import Settings
from maille.kernels.arrays import Floats

CONTRACTS, LARGE = 236_814, 1_000_000
TARGET, GIGABYTES = 50, 2
MONTHLY_SHARE = 0.7  # of the yearly rate, which monthly steps must keep
VALUES = {"Contracts, values, flows and checks": "protection_values"}
GROUP = {"The whole group, with its report": "protection"}


def _book(folder: Path, step: str) -> tuple[ProtectionBook, Floats]:
    settings = {"protection.size": CONTRACTS, "protection.step": step}
    read = reader(refreshed(folder, settings, "protection_contracts", "yield_curve"))
    return ProtectionBook.published(read, Settings()), published_curve(read)


def _rates(book: ProtectionBook, curve: Floats) -> dict[str, float]:
    """Contract-steps per CPU second, by job."""
    jobs = {
        "reserves, BEL and PVFP by contract": lambda: book.values(curve),
        "the same, and yearly flows by product": lambda: book.projected(curve, by=book.product_numbers),
        "the same, with the arrays built anew from the table": lambda: replace(book).projected(curve),
    }
    return {name: int(book.steps_left.sum()) / least_cpu_time(job) for name, job in jobs.items()}


def _print_memory(folder: Path, step: str, runs: dict[str, str]) -> None:
    chosen = ("--set", f"protection.step={step}", "--set")
    timed_refresh(folder, "compiling", "protection_values", *chosen, "protection.size=1")
    rows = []
    for name, selection in runs.items():
        seconds, peak = timed_refresh(folder, selection, selection, *chosen, f"protection.size={LARGE}")
        rows.append([name, f"{seconds:.1f}", f"{peak:.2f}", f"{GIGABYTES} GB: {verdict(peak < GIGABYTES)}"])
    print_table([f"{LARGE:,} protection contracts, by {step}", "Seconds", "Peak GB", "Target"], rows)


def measure(folder: Path) -> None:
    (book, curve), lifelib = _book(folder, "year"), basic_term_speed()
    steps, rows = int(book.steps_left.sum()), []
    for name, rate in _rates(book, curve).items():
        ratio, covered = rate / lifelib.rate, rate * lifelib.seconds / lifelib.covered_steps
        aim = "" if rows else f"{TARGET}: {verdict(ratio >= TARGET)}"
        rows.append([f"maille: {name}", f"{rate / 1e6:,.1f}", f"{ratio:,.0f}", f"{covered:,.0f}", aim])
    print_table(
        [
            "Model",
            "Million contract-steps per CPU second",
            "Over lifelib",
            "Counting its months of cover alone",
            "Target",
        ],
        [
            *rows,
            ["lifelib basiclife/BasicTerm_ME: present values by contract", f"{lifelib.rate / 1e6:,.1f}", "", "", ""],
        ],
    )
    print(
        f"\nmaille's {steps:,} steps are the years from the valuation date to the end of each of its {CONTRACTS:,} "
        "contracts' cover or tables. Each counts once, though reserves take a second pass, and idle lanes not at all. "
        f"lifelib's {lifelib.steps:,} are months: it takes each of its {lifelib.contracts:,} contracts as far as the "
        f"longest, and {lifelib.covered_steps:,} come before a contract's end. It has no reserves or surrender values."
    )
    _print_memory(folder, "year", VALUES | GROUP)


def measure_months(folder: Path) -> None:
    yearly, monthly = (_rates(*_book(folder, step)) for step in ("year", "month"))
    rows = []
    for name, rate in monthly.items():
        share = rate / yearly[name]
        aim = f"{MONTHLY_SHARE:.0%}: {verdict(share >= MONTHLY_SHARE)}"
        rows.append([name, f"{yearly[name] / 1e6:,.1f}", f"{rate / 1e6:,.1f}", f"{share:.0%}", aim])
    print_table(["Million contract-steps per CPU second", "By year", "By month", "Month over year", "Target"], rows)
    _print_memory(folder, "month", VALUES)


def measure_monthly_group(folder: Path) -> None:
    """Apart from `measure_months`, since it takes minutes."""
    _print_memory(folder, "month", GROUP)
