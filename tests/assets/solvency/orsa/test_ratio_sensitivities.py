"""The sensitivities of the ratio, against separate refreshes on inputs that are shocked here by hand."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import brentq

from maille import InputError
from maille.assets.market.scenarios.monte_carlo import batch_errors
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings
from maille.assets.solvency.orsa.assets import solvency_sensitivities
from maille.assets.solvency.standard_formula.sampling_error import weight_changes
from tests.helpers import mixed_contracts, thorough, value

YEARS = np.arange(1, 21)
RATES = 0.02 + 0.0005 * YEARS
ADJUSTMENT, SYMMETRIC, SPREAD = 0.002, 0.03, 0.003
MIX, UNIT_TERM, UNIT_GOVERNMENT = {"equity": 0.5, "bonds": 0.4, "property": 0.1}, 7, 0.25
CONTRACTS = mixed_contracts(40, 3).with_columns(fund=pl.lit("general"))
SIZE = CONTRACTS["euro_reserve"].sum()
BONDS = [("government", "France", 12, 0.02), ("government", "Italy", 4, 0.04), ("corporate", "A firm", 8, 0.03)]
SETTINGS = {
    "scenarios.count": 16,
    "scenarios.years": 12,
    "market.extrapolation": "smith-wilson",
    "market.volatility_adjustment": True,
    "investment.unit_government_share": UNIT_GOVERNMENT,
    "assets.prices": "dirty",
}
FIGURES = ("own_funds", "scr", "ratio", "ratio_error", "assets", "best_estimate", "risk_margin")


def bond_value(term, coupon, rate_shift, spread_shift):
    """The value of a bond that is at 95% today."""
    years = YEARS[:term]
    flows = coupon + (years == term)
    price = 0.95 * (flows @ (1 + RATES[:term] + rate_shift) ** -years) / (flows @ (1 + RATES[:term]) ** -years)
    rate = brentq(lambda rate: flows @ (1 + rate) ** -years - price, 0, 0.2, xtol=1e-15)
    return price * np.exp(-spread_shift * (years * flows) @ (1 + rate) ** -(years + 1) / price)


def refreshed(folder, more, selection="solvency", *, spared=None, share=1.0, **moves):
    """Follow the guide's recipe, with these `moves` of the market."""
    rates, equity, buildings, government, corporate = (
        moves.get(name, 0.0) for name in ("rates", "equity", "property", "government", "corporate")
    )
    lines = [
        {"asset_class": name, "book_value": 0.1 * SIZE, "market_value": 0.12 * SIZE * (1 + change), "rating": "A"}
        for name, change in (("equity", equity), ("property", buildings), ("cash", -1 / 6))
    ]
    for kind, issuer, term, coupon in BONDS:
        worth = bond_value(term, coupon, rates, corporate if kind == "corporate" else government * (issuer != spared))
        amounts = {"book_value": 0.29 * SIZE, "nominal": 0.29 * SIZE, "market_value": 0.29 * SIZE * worth}
        terms = {"issuer_type": kind, "issuer": issuer, "maturity": term, "coupon_rate": coupon, "rating": "A"}
        lines.append({"asset_class": "bond"} | amounts | terms)
    folder.mkdir(exist_ok=True)
    pl.DataFrame(lines).write_parquet(folder / "holdings.parquet")
    pl.DataFrame({"maturity": YEARS, "spot_rate": RATES + rates}).write_parquet(folder / "curve.parquet")

    bonds = (1 + rates / (1 + RATES[UNIT_TERM - 1])) ** -UNIT_TERM
    bonds *= UNIT_GOVERNMENT * np.exp(-UNIT_TERM * government) + (1 - UNIT_GOVERNMENT) * np.exp(-UNIT_TERM * corporate)
    units = MIX["equity"] * (1 + equity) + MIX["property"] * (1 + buildings) + MIX["bonds"] * bonds
    settings = SETTINGS | {
        "assets.file": folder / "holdings.parquet",
        "market.curve": folder / "curve.parquet",
        "investment.unit_mix": MIX,
        "market.volatility_adjustment_rate": ADJUSTMENT + 0.65 * (0.241 * share * government + 0.377 * corporate),
        "solvency.symmetric_adjustment": SYMMETRIC + equity * (0.54 + SYMMETRIC),
    }
    if "solvency.risk_corrected_spread" in more:
        wider = (0.241 * 0.7 * share * government + 0.377 * 0.5 * corporate) / 0.618
        more = more | {"solvency.risk_corrected_spread": SPREAD + wider}
    contracts = CONTRACTS.with_columns(pl.col("unit_reserve") * units)
    return value(folder, contracts, settings | more, selection=[selection])


def assert_same(tables, stress, by_hand):
    found = tables["solvency_sensitivities"].filter(stress=stress)
    assert (found["ratio_change"].abs() > 1e-3).all()
    assert found.select(FIGURES).to_numpy() == approx(by_hand["solvency"].select(FIGURES).to_numpy(), rel=1e-9)


OWN = {"solvency.risk_corrected_spread": SPREAD}
HAND = {
    "rates_up": {"rates": 0.005},
    "rates_down": {"rates": -0.005},
    "equity_down": {"equity": -0.25},
    "property_down": {"property": -0.25},
    "government_spreads_up": {"government": 0.005},
    "corporate_spreads_up": {"corporate": 0.005},
    "issuer_spreads_up": {"government": 0.005, "spared": "Italy", "share": 0.36},
}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return refreshed(tmp_path_factory.mktemp("stresses"), OWN, "solvency_sensitivities")


LIKE_OTHERS = ("rates_down", "property_down", "government_spreads_up")


@pytest.mark.parametrize("stress", [*(name for name in HAND if name not in LIKE_OTHERS), *thorough(*LIKE_OTHERS)])
def test_a_stress_equals_a_refresh_on_shocked_inputs(tables, tmp_path, stress):
    assert_same(tables, stress, refreshed(tmp_path, OWN, **HAND[stress]))


UNADJUSTED = {"market.volatility_adjustment": False, "market.volatility_adjustment_rate": None}


@pytest.mark.parametrize(
    ("stress", "more"),
    [
        *thorough(("government_spreads_up", {})),
        ("government_spreads_up", UNADJUSTED),
        ("rates_down", {"market.extrapolation": "2027"}),
        *thorough(("rates_up", {"market.alpha": 0.2, "market.convergence_period": 50}), ("rates_up", UNADJUSTED)),
    ],
)
def test_so_it_does_on_other_curves(tmp_path, stress, more):
    found = refreshed(tmp_path / "stressed", more | {"solvency_sensitivities.run": [stress]}, "solvency_sensitivities")
    assert_same(found, stress, refreshed(tmp_path / "by_hand", more, **HAND[stress]))


def test_the_rows_say_what_moved(tables):
    rows = {row["stress"]: row for row in tables["solvency_sensitivities"].filter(rules="2016").to_dicts()}
    assert list(rows) == ["base", *HAND]
    assert (rows["rates_down"]["description"], rows["rates_down"]["size"]) == (
        "Interest rates down 50 basis points",
        -0.005,
    )
    assert rows["equity_down"]["symmetric_adjustment"] == approx(-0.1125)
    assert rows["corporate_spreads_up"]["volatility_adjustment"] == approx(0.00322525)
    assert rows["equity_down"]["ratio_change"] == rows["equity_down"]["ratio"] - tables["solvency"]["ratio"][0]
    assert rows["base"]["ratio_change_error"] == 0
    assert rows["issuer_spreads_up"]["ratio_change_error"] < rows["base"]["ratio_error"] / 2


@pytest.mark.parametrize(
    ("check", "column", "place"), [(0, "scr", "2027 rules"), (1, "leakage_central", "2027 rules, base")]
)
def test_a_check_finds_a_spoiled_figure(tables, check, column, place):
    frames = {name: tables[name] for name in ("solvency", "solvency_sensitivities")}
    assert run_check(solvency_sensitivities.checks[check], frames).passed
    spoiled = pl.col(column) + ((pl.col("rules") == "2027") & (pl.col("stress") == "base"))
    frames["solvency_sensitivities"] = frames["solvency_sensitivities"].with_columns(spoiled)
    result = run_check(solvency_sensitivities.checks[check], frames)
    assert not result.passed
    assert place in result.place


def test_an_issuer_that_is_not_held_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"lists Frnace.*Choose from .*France.*Italy"):
        refreshed(tmp_path, {"solvency_sensitivities.issuers": ["Frnace"]}, "solvency_sensitivities")


def test_a_reference_portfolio_above_its_assets_is_refused():
    with pytest.raises(InputError, match=r"add up to 1\.177"):
        load_settings(None, ["reference_portfolio.government=0.8"])


def test_every_line_bears_a_stress_and_a_given_adjustment_follows(tmp_path):
    settings = {"portfolio.size": 40, "scenarios.count": 8, "scenarios.years": 5, "protection.size": 30}
    settings |= {"protection.years": 6, "protection.fund.layers": [1], "protection.fund.coupled_scenarios": 1}
    settings |= {"solvency.volatility_adjustment_2027": 0.001, "solvency_sensitivities.run": ["government_spreads_up"]}
    settings |= {"solvency.own_funds_by_line.protection": 1e6, "investment.unit_mix": {"equity": 1.0}}
    alone = {name: each for name, each in settings.items() if "protection" not in name}
    falls = []
    for each in (alone, settings):
        found = value(tmp_path, settings=each, selection=["solvency_sensitivities"])["solvency_sensitivities"]
        base, stressed = found.filter(rules="2027").to_dicts()
        falls.append(base["assets"] - stressed["assets"])
        assert 0 < stressed["volatility_adjustment"] - 0.001 <= 0.85 * 0.241 * 0.7 * 0.005 / 0.618 + 1e-15
    assert falls[1] - falls[0] > 0.9 * 1e6 * 0.005  # protection's bills alone lose that much


def test_a_path_and_the_reverse_stress_widen_government_spreads(tables, tmp_path):
    stressed = tables["solvency_sensitivities"].filter(stress="government_spreads_up", rules="2016").row(0, named=True)
    orsa = {"years": 1, "run": ["baseline"], "custom": {"states": {"government_spreads": [0.005]}}}
    orsa |= {"reverse_risks": ["government_spreads"], "reverse_ratios": [stressed["ratio"]]}
    found = refreshed(tmp_path, OWN | {"orsa": orsa}, "orsa")
    assert found["reverse_stress"]["size"][0] == approx(0.005, abs=1e-4)
    plan, path = (found["orsa_paths"].filter(stress=name, year=1).row(0, named=True) for name in ("baseline", "states"))
    assert path["volatility_adjustment_shift"] == approx(0.65 * 0.241 * 0.005)
    assert path["ten_year_rate"] - plan["ten_year_rate"] == approx(0.65 * 0.241 * 0.005, rel=0.04)
    plan, path = (found["orsa"].filter(stress=name, year=1) for name in ("baseline", "states"))
    assert (path["assets"] < plan["assets"] - 0.29 * SIZE * 0.005 * 8).all()


@pytest.mark.parametrize("sizes", [[8, 8], [8] * 16 + [5], [4, 2, 6]])
def test_replicates_give_a_mean_the_error_of_its_batches(sizes):
    rng = np.random.default_rng(0)
    batch = np.repeat(np.arange(len(sizes) + 1), [1, *sizes])
    values, weight = rng.normal(size=batch.size), rng.random(batch.size) * (batch > 0)
    weight /= weight.sum()
    gaps = weight_changes(batch, weight) @ values
    assert np.sqrt(np.mean(gaps**2)) == approx(batch_errors(values[None], batch, weight)[0])


def test_one_batch_gives_no_error(tmp_path):
    found = refreshed(tmp_path, {"scenarios.count": 2})["solvency"]
    assert found["ratio_error"].to_list() == [None, None]


@pytest.mark.parametrize("seeds", [5, *thorough(60)])
def test_the_error_is_the_spread_of_the_ratio_over_seeds(tmp_path, seeds):
    settings = {"scenarios.count": 128, "scenarios.years": 8}
    runs = pl.concat([refreshed(tmp_path, settings | {"scenarios.seed": seed})["solvency"] for seed in range(seeds)])
    for (_,), rows in runs.group_by("rules"):
        for name in ("own_funds", "scr", "ratio"):
            # The logarithm of a sample's standard deviation has an error of 1 / sqrt(2 (n - 1)). Three are allowed.
            measured = np.log(rows[name].std() / np.sqrt((rows[f"{name}_error"] ** 2).mean()))
            assert abs(measured) < 3 / np.sqrt(2 * (seeds - 1))
