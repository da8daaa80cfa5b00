import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from maille.assets.catalog import STEPS, pipeline
from maille.assets.runtime.fingerprint import restrict
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.session import Session
from maille.assets.settings.base import leaves
from maille.assets.settings.load import load_settings
from maille.assets.settings.root import Settings
from maille.warehouse.storage.store import Store

RESULTS = {"cash_flows", "valuation", "contract_values", "sensitivities", "economic_balance_sheet", "contract_facts"}
RESULTS |= {"product_cash_flows", "compression_validation", "compression_study"}
RESULTS |= {"solvency", "s_22_01", "compression_backtest", "solvency_sensitivities", "orsa", "nested_loss"}
MEASURED = {"alternatives", "allocation_frontier", "new_business_value"}
RESULTS |= {"solvency_bridge", "key_rate_sensitivities", *MEASURED}
WITH_OPTIONS = {"protection_options", "protection_groups", "protection_points", "protection_study_ranking"}
WITH_OPTIONS |= {"ifrs17_balances"}
DRAWN = {"scenarios", "scenario_verdicts", *WITH_OPTIONS, *RESULTS}
FITTED = {"scenario_parameters", *DRAWN}
REAL_WORLD = {"real_world_parameters", "real_world_scenarios"}
FROM_CONTRACTS = {"contracts", "data_quality", "control_totals", "cohorts", "model_points", "holdings", *RESULTS}
PROTECTION = {"protection_values", *WITH_OPTIONS}
LOANS = {"loan_prices", "loan_valuation", "tariffs"}
BOOKS = {"protection_contracts", "loans", "loan_targets", "experience_summary", *PROTECTION, *LOANS}


def fingerprints(overrides):
    return Session(STEPS, load_settings(None, overrides), Store(Path()), Progress()).fingerprints


def changed(before, after):
    return {name for name in before if before[name] != after[name]}


@pytest.mark.parametrize(
    ("override", "stale"),
    [
        ("scenarios.equity_volatility=0.25", FITTED),
        ("scenarios.seed=1", DRAWN),
        ("scenarios.years=30", {"cohorts", "model_points", *FITTED}),
        ("market.curve=0.02", {"yield_curve", "holdings", "control_totals", *FITTED, *REAL_WORLD, *PROTECTION, *LOANS}),
        ("expenses.commission=0", {"assumptions", *RESULTS}),
        (
            "assumptions.mortality=TH00-02",
            {"mortality_rates", "cohorts", "model_points", *RESULTS}
            | {"protection_mortality", "protection_contracts", *PROTECTION, *LOANS},
        ),
        ("compression.method=none", {"model_points", *RESULTS} - {"compression_study"}),
        ("compression.study.budgets=[10]", {"compression_study"}),
        ("compression.thresholds.tvog=0.5", {"compression_study", "compression_validation"}),
        ("portfolio.size=10", FROM_CONTRACTS),
        ("seed=1", {"real_world_scenarios", *DRAWN, *FROM_CONTRACTS, *BOOKS}),
        (
            "solvency.tier2_debt=1",
            {"solvency", "solvency_bridge", "s_22_01", "compression_backtest", "solvency_sensitivities", "orsa"}
            | MEASURED,
        ),
        ("solvency_sensitivities.rates=0.01", {"solvency_sensitivities"}),
        ("reference_portfolio.government=0.3", {"solvency_sensitivities", "orsa", "alternatives"}),
        ("protection.size=10", {"protection_contracts", *PROTECTION}),
        ("borrower.size=10", {"loans", "loan_targets", *LOANS}),
        ("orsa.years=2", {"orsa", *MEASURED}),
        ("allocation_frontier.count=9", {"allocation_frontier"}),
        ("real_world.equity_drift=0.1", {"nested_loss", *REAL_WORLD}),
        ("compute.threads=1", set()),
        ("seed=0", set()),
    ],
)
def test_a_setting_makes_stale_only_what_depends_on_it(override, stale):
    assert changed(fingerprints([]), fingerprints([override])) == stale


def test_a_file_counts_by_its_bytes_and_not_by_its_folder(tmp_path):
    here, there = tmp_path / "a.csv", tmp_path / "elsewhere" / "a.csv"
    there.parent.mkdir()
    for path in (here, there):
        path.write_text("1")
    before = fingerprints({"portfolio.file": here})
    assert before == fingerprints({"portfolio.file": there})
    assert changed(before, fingerprints({"portfolio.file": here, "seed": 1})) == {
        "real_world_scenarios",
        *DRAWN,
        *BOOKS,
    }
    here.write_text("2")
    assert changed(before, fingerprints({"portfolio.file": here})) == FROM_CONTRACTS


def test_a_step_cannot_read_a_setting_that_it_did_not_declare():
    settings = restrict(Settings(), ["scenarios.years", "expenses"])
    assert (settings.scenarios.years, settings.expenses.inflation) == (50, 0.02)
    for read in (lambda: settings.seed, lambda: settings.scenarios.count):
        with pytest.raises(AttributeError):
            read()


def test_every_setting_is_read_by_some_step(tmp_path):
    cases = [
        Settings(),
        load_settings(None, {"portfolio.file": "a.csv"}),
        load_settings(None, {"compression.method": "kmeans"}),
    ]
    read = {
        name
        for case in cases
        for step in pipeline(case)
        for name, _, _ in leaves(restrict(case, step.settings_read(case)))
    }
    of_compute = {f"compute.{name}" for name in ("threads", "memory", "scheduler", "scheduler_timeout")}
    assert {name for name, _, _ in leaves(Settings())} - read == {
        *of_compute,
        "queries.folder",
        "model.products",  # which, like queries, adds steps that read their own part
        "allow_synthetic",
        "entity",
    }


def test_any_change_of_code_or_query_changes_the_code_hash(tmp_path):
    root = Path(__file__).parents[3]
    ignored = shutil.ignore_patterns("data", "__pycache__")
    shutil.copytree(root / "maille", tmp_path / "maille", ignore=ignored)
    for layer in ("assets", "kernels", "sql", "warehouse"):
        shutil.copytree(root / layer, tmp_path / "maille" / layer, ignore=ignored)

    def code_hash():
        script = "from maille.assets.runtime.fingerprint import code_hash; print(code_hash())"
        return subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True).stdout

    hashes = [code_hash()]
    for file in ("sql/keys/exact.sql", "kernels/savings/exits.py"):
        with (tmp_path / "maille" / file).open("a") as stream:
            stream.write("\n")
        hashes.append(code_hash())
    assert len(set(hashes)) == 3
