"""Refuses a step that cannot fit in memory, before the system has to kill the process.

Each figure is a peak measured on Linux and rounded down, so that a run is refused only if it could not finish.
"""

import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from maille.assets.settings.root import Settings
from maille.warehouse.errors import InputError
from maille.warehouse.schema.savings.valuation import CASH_FLOWS
from maille.warehouse.storage.database import scratch

GIGABYTE = 1e9
DUCKDB_SHARE = 0.8  # of the memory, which DuckDB takes as its own limit
ADVISED_SHARE = 0.6  # of the memory, which leaves room for the rest of the run
# Bytes for each scenario, year and maturity.
CURVES, CREDIT_CURVES, REAL_WORLD_CURVES = 85, 120, 50
REDRAWING = 1.3  # times those, for a step that draws shocked scenarios while it holds the published ones
REDRAWN_BY = {"sensitivities", "solvency", "solvency_sensitivities", "orsa"}
# Bytes for each row.
OUTCOME, LEARNT, UNCOMPRESSED, COMPRESSED, REVALUED, PLANNED = 4000, 500, 900, 300, 150, 400
BY_CONTRACT = dict.fromkeys(("solvency", "nested_loss", "allocation_frontier", "new_business_value"), REVALUED)
BY_CONTRACT |= dict.fromkeys(("solvency_sensitivities", "orsa", "alternatives"), PLANNED)
PROTECTED, LOAN, PRICED_LOAN, OBSERVED = 650, 400, 1300, 1000


class MemoryNeed(NamedTuple):
    size: float  # bytes
    cause: str
    cure: str


@cache
def available() -> float:
    """Return the bytes that this machine, its container or its batch job allows, as DuckDB finds them."""
    with scratch() as connection:
        [(limit,)] = connection.sql("select parse_formatted_bytes(current_setting('memory_limit'))").fetchall()
    limits = [float(limit) / DUCKDB_SHARE]
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])  # `ulimit -v`, or negative if there is none
    return min(limit for limit in limits if limit > 0)


def refuse_oversized(steps: Iterable[str], settings: Settings, rows: Mapping[str, int]) -> None:
    """Refuse steps that cannot fit in memory. `rows` counts the tables already built, such as the user's files."""
    need = max((need for step in steps for need in _needs(step, settings, rows)), default=None)
    if need and need.size > available():
        raise InputError(
            f"This run needs about {need.size / GIGABYTE:,.1f} GB of memory for {need.cause}, and "
            f"{available() / GIGABYTE:,.1f} GB is all that it may use here. {need.cure}, or use a larger machine."
        )


def _needs(step: str, settings: Settings, rows: Mapping[str, int]) -> Iterator[MemoryNeed]:
    scenarios, portfolio, method = settings.scenarios, settings.portfolio, settings.compression.method
    if not scenarios.file and step in {"scenarios", *REDRAWN_BY}:
        cell = (CURVES + CREDIT_CURVES * scenarios.credit.enabled) * (REDRAWING if step in REDRAWN_BY else 1)
        yield _paths("scenarios", scenarios.count, scenarios.years, scenarios.maturities, cell)
    if step == "real_world_scenarios":
        world = settings.real_world
        yield _paths("real_world", world.count, world.years, world.maturities, REAL_WORLD_CURVES)
    if step == "cash_flows" and {"funds", "scenarios"} <= rows.keys():
        size = 8 * len(CASH_FLOWS.columns) * rows["funds"] * rows["scenarios"]
        cure = "Lower scenarios.count or scenarios.years, value fewer funds at once"
        yield MemoryNeed(size, f"the cash flows of {rows['funds']:,} funds", cure)
    if step == "nested_loss":
        yield _rows(settings.nested.outer, OUTCOME, "outcomes", "Lower nested.outer")

    contracts = rows.get("contracts", 0 if portfolio.file else portfolio.size)
    fewer = "Value fewer contracts at once" if portfolio.file else "Lower portfolio.size"
    if step == "contracts" and portfolio.sample:
        yield _rows(contracts, LEARNT, "contracts learnt from a sample", fewer)
    if step in ("model_points", "cash_flows") and method != "exact":
        each = UNCOMPRESSED if method == "none" else COMPRESSED
        yield _rows(contracts, each, f"contracts under method {method}", f'{fewer}, set compression.method = "exact"')
    if step in ("compression_validation", "compression_study"):
        yield _rows(contracts, UNCOMPRESSED if step == "compression_validation" else COMPRESSED, "contracts", fewer)
    if step in BY_CONTRACT:
        yield _rows(contracts, BY_CONTRACT[step], "contracts", fewer)

    if step == "protection_contracts" and not settings.protection.file:
        yield _rows(settings.protection.size, PROTECTED, "protection contracts", "Lower protection.size")
    if step in ("loans", "loan_prices"):
        loans = rows.get("loans", 0 if settings.borrower.file else settings.borrower.size)
        cure = "Value fewer loans at once" if settings.borrower.file else "Lower borrower.size"
        yield _rows(loans, LOAN if step == "loans" else PRICED_LOAN, "loans", cure)
    if step == "experience_summary" and settings.experience.simulated:
        yield _rows(settings.experience.size, OBSERVED, "simulated policies", "Lower experience.size")


def _paths(section: str, count: int, years: int, maturities: int, cell: float) -> MemoryNeed:
    each = (years + 1) * maturities * cell
    fitting = int(float(f"{ADVISED_SHARE * available() / each:.2g}"))
    return MemoryNeed(
        count * each,
        f"{count:,} scenarios of {years} years and {maturities} maturities",
        f"Lower {section}.count to {fitting:,} or less, lower {section}.years or {section}.maturities",
    )


def _rows(count: int, each: int, name: str, cure: str) -> MemoryNeed:
    return MemoryNeed(count * each, f"{count:,} {name}", cure)
