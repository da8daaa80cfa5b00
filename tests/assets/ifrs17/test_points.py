"""Protection points against the whole book on IFRS 17's margins, with the points valued as a file of their own."""

import polars as pl
import pytest

from maille.assets.ifrs17.points import CHECKS
from maille.assets.protection.model_points import methods
from maille.assets.runtime.queries import run_check
from tests.helpers import thorough, value

BOOK = {"protection.size": 4000, "protection.fund.coupled_scenarios": 1, "protection.fund.coupled_contracts": 10}
BOOK |= {"scenarios.count": 32, "ifrs17.first_cohort": 2020, "protection.compression.points": 250}
BOOK |= {"market.volatility_adjustment": False}  # as for a file
MARGINS = ["options", "risk_adjustment", "csm"]
OTHER = {"protection.mix": {"whole_life": 0.3, "term": 0.4, "endowment": 0.3}, "seed": 5}
CAUTIOUS = {"ifrs17.risk_adjustment.method": "confidence", "ifrs17.illiquidity_premium": 0.005}


@pytest.mark.parametrize("settings", [BOOK, *thorough(BOOK | OTHER, BOOK | CAUTIOUS)])
def test_the_file_of_points_has_the_books_options_risk_adjustment_and_csm(tmp_path, settings):
    whole = value(tmp_path, settings=settings, selection=["protection_points", "ifrs17_balances"])
    amounts = pl.col("policy_count", "sum_assured", "sum_at_issue", "premium") * pl.col("weight")
    terms = ["product", "sex", "birth_date", "issue_date", "issue_age", "term", "premium_term", "technical_rate"]
    file = tmp_path / "points.parquet"
    whole["protection_points"].select("contract_id", "group_id", *terms, amounts).write_parquet(file)
    own = {name: each for name, each in settings.items() if name not in ("protection.size", "protection.mix")}
    points = value(
        tmp_path, settings=own | {"protection.file": file, "ifrs17.groups": file}, selection=["ifrs17_balances"]
    )
    for name in MARGINS:
        [row] = whole["protection_point_errors"].filter(measure=name).to_dicts()
        totals = [tables["ifrs17_balances"][name].sum() for tables in (whole, points)]
        assert [row["whole"], row["compressed"]] == pytest.approx(totals, rel=1e-7)
        assert abs(row["error"]) < 0.002 and row["passed"]


def test_points_that_keep_only_the_contracts_parts_of_the_margins_fail(tmp_path, monkeypatch):
    monkeypatch.setattr(methods, "MEASUREMENTS", 1)
    tables = value(
        tmp_path, settings=BOOK | {"protection.compression.stress_threshold": 0.5}, selection=["protection_points"]
    )
    [summary] = tables["protection_points_summary"].to_dicts()
    assert summary["error"] < 1e-6 < 0.002 < summary["margin_error"] and not summary["passed"]
    result = run_check(CHECKS[1], {"protection_point_errors": tables["protection_point_errors"]})
    assert not result.passed and result.place.split()[0] in MARGINS
