"""Sixteen closes of a million contracts: what a close, a query, a refresh and a copy cost as they add up."""

import time
from pathlib import Path

import duckdb

from benchmarks.common import REPEATS, print_table, verdict
from benchmarks.main_job import timed, timed_refresh

CLOSE = ("close", "solvency", "--quiet", "--set", "bridge.enabled=false")  # the part `quarter` times a whole one
ENTITIES, SLOWDOWN = ("Vie", "Retraite"), 1.1
DATES = [f"{year}-{day}" for year in (2024, 2025) for day in ("03-31", "06-30", "09-30", "12-31")]
SETTINGS = "market.curve = 0.025\nsolvency.symmetric_adjustment = 0\n"
QUERIES = {
    "The ratio of every close": "select entity, valuation_date, ratio from history.solvency where rules = '2016'",
    "One close's best estimate by age": "select age_band, sum(best_estimate) from history.contract_facts "
    f"where entity = '{ENTITIES[0]}' and valuation_date = '{DATES[0]}' group by all",
    "Every close's best estimate by age": "select entity, valuation_date, age_band, sum(best_estimate) "
    "from history.contract_facts group by all",
}


def measure(folder: Path) -> None:
    (folder / "maille.toml").write_text(SETTINGS)
    timed_refresh(folder, "compiling", "solvency", "--set", "portfolio.size=100")
    closes = [_settings(number) for number in range(len(ENTITIES) * len(DATES))]
    timed(folder, *CLOSE, "--warehouse", "one", *closes[0])
    made = [timed(folder, *CLOSE, "--warehouse", "all", *each)[0] for each in closes]
    rows = {"`maille close`, from new contracts": [made[0], made[-1]]}
    own = {"one": closes[0], "all": closes[-1]}

    def refreshes(*changes: str) -> list[float]:
        """The quickest in each warehouse. They take turns, so that both meet the same machine."""
        turns = [[timed_refresh(folder, name, *own[name], *change.split())[0] for name in own] for change in changes]
        return [min(times) for times in zip(*turns, strict=True)]

    rows["A refresh with nothing stale"] = refreshes(*[""] * (REPEATS + 2))
    rows["A refresh with a new expense"] = refreshes(*(f"--set expenses.per_contract={41 + n}" for n in range(REPEATS)))
    rows |= {name: [_queried(folder / each, query) for each in own] for name, query in QUERIES.items()}
    rows["`maille publish` to a new folder"] = [_published(folder, name) for name in own]
    rows["The same again, with nothing new"] = [_published(folder, name) for name in own]
    rows["Gigabytes on disk"] = [sum(f.stat().st_size for f in (folder / name).rglob("*")) / 1e9 for name in own]
    print_table(
        ["Seconds", "1 close", f"{len(closes)} closes", "Ratio", "Aim"],
        (
            [name, f"{one:.2f}", f"{every:.2f}", f"{every / one:.2f}", _aim(name, every / one)]
            for name, (one, every) in rows.items()
        ),
    )


def _settings(number: int) -> list[str]:
    day, entity = divmod(number, len(ENTITIES))
    return [
        f"--set={each}" for each in (f"entity={ENTITIES[entity]}", f"valuation_date={DATES[day]}", f"seed={number}")
    ]


def _queried(warehouse: Path, query: str) -> float:
    """The best time for another tool to open the file and run the query."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        with duckdb.connect(warehouse / "maille.duckdb", read_only=True) as connection:
            connection.sql(query).fetchall()
        times.append(time.perf_counter() - start)
    return min(times)


def _published(folder: Path, warehouse: str) -> float:
    return timed(folder, "publish", f"lake-{warehouse}", "--quiet", "--warehouse", warehouse)[0]


def _aim(name: str, ratio: float) -> str:
    return f"At most {SLOWDOWN}: {verdict(ratio <= SLOWDOWN)}" if name.startswith("A refresh") else ""
