"""A small company with its own files, closed at a year end, and its next quarter as worked out by hand."""

import shutil
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl

import maille

START, END = date(2025, 12, 31), date(2026, 3, 31)
YEARS = 90 / 365
RATE, CREDITED, TAX, DIVIDEND, RENT = 0.03, 0.025, 0.25, 0.02, 0.04
DEATHS, TOTAL, PARTIAL, UNIT_FEE = 0.02, 0.04, 0.01, 0.008
SETTINGS = {
    "market.curve": RATE,
    "scenarios.count": 32,
    "scenarios.years": 12,
    "sensitivities.enabled": False,
    "solvency.symmetric_adjustment": 0.0,
    "crediting.last_rate": CREDITED,
    "assumptions.tax_rate": TAX,
    "investment.dividend_yield": DIVIDEND,
    "investment.rent_yield": RENT,
    "assets.prices": "dirty",
    "assets.book_prices": "dirty",
    "assets.ppe_by_fund": {"main": {"2022": 1e5}},
}
CONTRACTS = pl.DataFrame(
    {
        "contract_id": [f"c{number}" for number in range(9)],
        "birth_date": [date(1950 + 3 * number, 1 + number, 10) for number in range(9)],
        "issue_date": [date(2010 + number, 9 - number, 5) for number in range(9)],
        "policy_count": 10.0,
        "euro_reserve": np.linspace(2e5, 6e5, 9),
        "unit_reserve": np.linspace(2e5, 4e4, 9),
        "guaranteed_rate": [0.0, 0.01, 0.0] * 3,
        "unit_fee_rate": UNIT_FEE,
    }
)
# The bond is at par on its coupon date, so it bears no spread and has no gain.
HOLDINGS = pl.DataFrame(
    {
        "holding_id": ["oat", "shares", "office", "bank"],
        "asset_class": ["bond", "equity", "property", "cash"],
        "book_value": [2.8e6, 4e5, 3e5, 6e5],
        "market_value": [2.8e6, 5e5, 3.5e5, 6e5],
        "nominal": [2.8e6, None, None, None],
        "coupon_rate": [RATE, None, None, None],
        "maturity_date": [date(2033, 12, 31), None, None, None],
        "issuer_type": ["government", None, None, None],
    }
)


@dataclass(frozen=True)
class Company:
    day: date = START
    contracts: pl.DataFrame = field(default_factory=CONTRACTS.clone)
    holdings: pl.DataFrame = field(default_factory=HOLDINGS.clone)
    movements: dict | None = None
    settings: dict = field(default_factory=dict)

    def with_holding(self, name, **changes):
        own = pl.col("holding_id") == name
        columns = {key: pl.when(own).then(value).otherwise(key) for key, value in changes.items()}
        return replace(self, holdings=self.holdings.with_columns(**columns))

    def with_cash(self, amount):
        return self.with_holding("bank", **{name: pl.col(name) + amount for name in ("book_value", "market_value")})

    def with_settings(self, **settings):
        return replace(self, settings=self.settings | {k.replace("__", "."): v for k, v in settings.items()})

    def close(self, folder, selection=("solvency",), **options):
        files = {
            "portfolio.file": self.contracts,
            "assets.file": self.holdings,
            "assumptions.mortality": pl.DataFrame({"age": range(121), "q": [DEATHS] * 120 + [1.0]}),
            "assumptions.lapses": pl.DataFrame({"seniority": [0], "total": [TOTAL], "partial": [PARTIAL]}),
        }
        files |= {"bridge.movements": pl.DataFrame([self.movements])} if self.movements else {}
        settings = SETTINGS | files | {"valuation_date": self.day} | self.settings
        return maille.close(*selection, set=settings, warehouse=folder, quiet=True, **options)


def table(folder, name):
    with maille.connect(folder) as connection:
        return connection.sql(f"from {name}").pl()


def next_quarter(opened, **actual):
    """The company at END in an unchanged market, with a quarter of the first year's flows or the `actual` ones."""
    year = table(opened, "cash_flows").filter(scenario=0, year=1).row(0, named=True)
    flows = {"deaths": year["deaths"], "lapses": year["lapses"] + year["partial_lapses"], "expenses": year["expenses"]}
    flows = {name: amount * YEARS * actual.get(name, 1) for name, amount in flows.items()}
    euros, units = (CONTRACTS[name].sum() for name in ("euro_reserve", "unit_reserve"))
    dying, lapsing = (flows[name] / (euros + units) for name in ("deaths", "lapses"))
    staying = 1 - dying - lapsing
    contracts = CONTRACTS.with_columns(
        pl.col("policy_count") * (1 - dying - lapsing * TOTAL / (TOTAL + PARTIAL)),
        pl.col("euro_reserve") * staying * (1 + CREDITED * YEARS),
        pl.col("unit_reserve") * staying,
    )
    bond = 2.8e6 * (1 + RATE) ** YEARS
    cash = YEARS * (5e5 * DIVIDEND + 3.5e5 * RENT + 6e5 * RATE + units * staying * UNIT_FEE)
    cash -= euros * (1 - staying) + flows["expenses"]
    result = cash + bond - 2.8e6 - (contracts["euro_reserve"].sum() - euros)
    later = Company(END, contracts, movements=flows | {"premiums": 0.0})
    return later.with_holding("oat", book_value=bond, market_value=bond).with_cash(cash - TAX * max(result, 0))


def bridge_to(company, opened, folder):
    """Close `company` in a copy of the warehouse `opened`. Return the bridge, once it is seen to join both closes."""
    shutil.copytree(opened, folder / "warehouse")
    company.close(folder / "warehouse")
    bridge, closes = (table(folder / "warehouse", name) for name in ("solvency_bridge", "history.solvency"))
    figures = ["rules", "own_funds", "scr", "ratio"]
    first, last = (closes.filter(valuation_date=day).select(figures).sort("rules") for day in (START, company.day))
    assert bridge.filter(step="opening").select(figures).sort("rules").equals(first)
    assert bridge.filter(step="closing").select(figures).sort("rules").equals(last)
    assert "closing" not in moved(bridge)
    return bridge


def moved(bridge):
    """The steps that move own funds or the SCR by more than 1e-9 of them, time apart."""
    moves = [(pl.col(f"{name}_change") / pl.col(name)).abs() > 1e-9 for name in ("own_funds", "scr")]
    return set(bridge.filter(pl.any_horizontal(moves))["step"]) - {"time"}
