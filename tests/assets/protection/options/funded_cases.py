"""A small company whose protection is in a fund with savings, in a fund of its own, and in none."""

import numpy as np
import polars as pl

from maille.assets.protection.book import ProtectionBook
from maille.assets.runtime.reader import reading
from maille.assets.settings.load import load_settings
from maille.warehouse.schema.declared import declared_tables
from tests.helpers import mixed_contracts, value

MIXED, ALONE = "general", "funeral"
LAST_AGE = 84  # so that whole life is short
DEATHS = np.append(0.0004 * 1.085 ** abs(np.arange(LAST_AGE) - 20.0), 1.0)  # they fall until 20
PRODUCTS = {
    "whole_life": {"mortality_factor": 0.8},
    "pure_endowment": {"lapses": [0.04]},  # which those who have stopped paying escape, so layers run off apart
    "term": {"mortality_factor": 0.6},
}
SETTINGS = {
    "scenarios.count": 6,
    "scenarios.years": 9,
    "scenarios.maturities": 12,
    "scenarios.martingale_correction": False,
    "scenarios.rate_volatility": 0.012,
    "assets.longest_bond": 12,
    "investment.bond_term": 8,
    "market.curve": 0.035,
    "compute.threads": 1,
    "funds": {ALONE: {}},
    "protection.fund.coupled_scenarios": 1,
    **{f"protection.products.{name}.{key}": each for name, terms in PRODUCTS.items() for key, each in terms.items()},
}


def covers(count=30, seed=0):
    """Contracts of every kind, on their anniversary. Several share a class, and some outlast the scenarios' curves."""
    rng = np.random.default_rng(seed)
    product = np.array(["whole_life", "endowment", "pure_endowment", "term", "whole_life"])[np.arange(count) % 5]
    seniority = rng.integers(2, 13, count)
    term = seniority + rng.integers(1, 14, count)
    return pl.DataFrame(
        {
            "contract_id": [f"P{number:03}" for number in range(count)],
            "fund": [(MIXED, ALONE, MIXED, ALONE, MIXED, None, ALONE)[number % 7] for number in range(count)],
            "product": product,
            "issue_age": rng.integers(48, 56, count),
            "seniority": seniority,
            "term": [None if kind == "whole_life" else int(years) for kind, years in zip(product, term, strict=True)],
            "technical_rate": rng.choice([0.005, 0.025], count),
            "sum_assured": rng.lognormal(11.5, 0.6, count).round(),
        }
    )


def settings_of(folder, protection, changes=None):
    folder.mkdir(parents=True, exist_ok=True)
    protection.write_csv(folder / "protection.csv")
    pl.DataFrame({"age": np.arange(DEATHS.size), "q": DEATHS}).write_csv(folder / "deaths.csv")
    files = {"file": "protection.csv", "mortality": "deaths.csv", "pricing_table": "deaths.csv"}
    settings = SETTINGS | {f"protection.{name}": folder / file for name, file in files.items()} | (changes or {})
    return {name: each for name, each in settings.items() if each is not None}


def savings():
    return mixed_contracts(12, 3).with_columns(pl.col("fund").replace("closed", MIXED))


def valued(folder, changes=None, selection=("savings",), protection=None):
    """Every table of the company, and its `settings`."""
    settings = settings_of(folder, covers() if protection is None else protection, changes)
    tables = value(folder, savings(), settings, selection=selection)
    return tables | {"settings": load_settings(None, settings | {"portfolio.file": folder / "portfolio.file.parquet"})}


def read_of(tables):
    return reading({table: tables[name] for name, table in declared_tables().items() if name in tables})


def book_in(tables, fund):
    own = tables | {"protection_contracts": tables["protection_contracts"].filter(pl.col("fund").eq_missing(fund))}
    return ProtectionBook.published(read_of(own), tables["settings"])
