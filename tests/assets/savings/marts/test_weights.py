"""A scenario of double weight is that scenario given twice."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from maille.assets.runtime.queries import run_check
from maille.assets.savings.marts.assets import economic_balance_sheet
from maille.assets.savings.marts.tables import fund_marts
from maille.assets.savings.valuation.tables import value_funds
from tests import closing
from tests.helpers import VALUATION_DATE


def figures(tables, scenarios, flows):
    sources = tables | {
        "scenarios": scenarios.with_columns(pl.col("weight") / scenarios.filter(year=0)["weight"].sum())
    }
    sources["cash_flows"] = flows
    sources |= {table.name: frame for table, frame in value_funds(sources, 1).items()}
    return sources | {table.name: frame for table, frame in fund_marts(sources, VALUATION_DATE, 1).items()}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return closing.built_tables(tmp_path_factory)


def test_weights_count_as_copies_in_every_mean_error_and_quantile(tables):
    copies = np.random.default_rng(0).integers(1, 4, closing.SCENARIOS + 1)
    copies[0] = 1
    repeated = pl.DataFrame({"scenario": np.repeat(np.arange(copies.size), copies)}).with_row_index("copy")

    def copied(name):
        return tables[name].join(repeated, on="scenario").with_columns(scenario="copy").drop("copy")

    scenarios = tables["scenarios"]
    heavier = scenarios.with_columns(pl.col("weight") * copies[scenarios["scenario"].to_numpy()])
    weighted, plain = (
        figures(tables, heavier, tables["cash_flows"]),
        figures(tables, copied("scenarios"), copied("cash_flows")),
    )
    for name in (
        *("valuation", "company_valuation", "economic_balance_sheet", "projected_profit_and_loss"),
        *("projected_balance_sheet", "cash_flow_quantiles", "company_flow_quantiles"),
    ):
        assert_frame_equal(weighted[name], plain[name], rel_tol=1e-9, abs_tol=1e-7)
    assert weighted["valuation"]["best_estimate"][0] != pytest.approx(tables["valuation"]["best_estimate"][0])
    assert weighted["dim_scenario"]["weight"][1:].to_numpy() == pytest.approx(copies[1:] / copies[1:].sum())
    assert all(run_check(check, weighted).passed for check in economic_balance_sheet.checks)


def test_a_scenario_of_next_to_no_weight_moves_no_quantile_out_of_its_place(tables):
    faint = pl.when(scenario=1).then(1e-30).otherwise("weight").alias("weight")
    found = figures(tables, tables["scenarios"].with_columns(faint), tables["cash_flows"])["company_flow_quantiles"]
    lapses = tables["cash_flows"].filter(pl.col("scenario") > 1, year=5).group_by("scenario").agg(pl.sum("lapses"))
    expected = np.quantile(lapses["lapses"], [0.05, 0.25, 0.5, 0.75, 0.95], method="inverted_cdf")
    assert found.filter(measure="lapses", year=5).select("^p..$").row(0) == pytest.approx(expected)
