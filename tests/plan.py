"""A company small enough to work out by hand, for the business plan and the studies that start from it."""

import polars as pl

from tests.helpers import value

RATE = 0.02
COLUMNS = ["holding_id", "asset_class", "book_value", "market_value", "nominal", "coupon_rate", "maturity"]
COLUMNS += ["issuer_type", "rating", "issuer"]
LINES = [
    ("state", "bond", 600e6, 600e6, 600e6, 0.03, 10, "government", "AA", "France"),
    ("firm", "bond", 200e6, 200e6, 200e6, 0.04, 6, "corporate", "BBB", None),
    ("shares", "equity", 80e6, 100e6, None, None, None, None, None, None),
    ("offices", "property", 80e6, 80e6, None, None, None, None, None, None),
    ("bank", "cash", 20e6, 20e6, None, None, None, None, "A", "Bank"),
]
CONTRACTS = pl.DataFrame(
    {
        "contract_id": ["a", "b", "c"],
        "product": ["Classic", "Classic", "Modern"],
        "age": [70, 50, 45],
        "seniority": [12, 0, 0],
        "policy_count": [9000.0, 5000.0, 4000.0],
        "euro_reserve": [500e6, 250e6, 100e6],
        "unit_reserve": [0.0, 50e6, 100e6],
        "guaranteed_rate": [0.01, 0.0, 0.0],
        "fee_rate": [0.006, 0.007, 0.008],
        "profit_share": 0.9,
        "unit_fee_rate": 0.009,
    }
)
SETTINGS = {
    "market.curve": RATE,
    "scenarios.count": 32,
    "scenarios.years": 12,
    "scenarios.maturities": 15,
    "assets.ppe_by_fund": {"main": {"2020": 20e6}},
    "assets.capitalisation_reserve_by_fund": {"main": 10e6},
    "investment": {"bonds": 0.8, "corporate_bonds": 0.2, "equity": 0.1, "property": 0.08, "bond_term": 10},
    "orsa.years": 1,
    "orsa.run": ["baseline"],
    "orsa.reverse_risks": [],
    "sensitivities.enabled": False,
}


def holdings(lines=LINES):
    return pl.DataFrame(lines, COLUMNS, orient="row")


def built(folder, settings, *selection, lines=LINES, contracts=CONTRACTS, **laws):
    given = SETTINGS | {"assets.file": holdings(lines)} | settings
    return value(folder, contracts, given, selection=list(selection), **laws)


def row(frame, **keys):
    return frame.filter(**keys).row(0, named=True)
