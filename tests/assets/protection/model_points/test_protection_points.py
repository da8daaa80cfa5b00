"""Protection points, against the whole book projected apart from them."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import duckdb
import numpy as np
import polars as pl
import pytest

from maille import InputError
from maille.assets.assumptions.shock import Shock
from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.margins import margins_of
from maille.assets.ifrs17.points import CHECKS, protection_points, protection_study
from maille.assets.ifrs17.risks import shocks_by_risk
from maille.assets.market.curve.factors import discount_factors, yield_curve
from maille.assets.market.scenarios.moves import shifted
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.contracts import protection_contracts
from maille.assets.protection.model_points.central import MARGINS, CentralProjection
from maille.assets.protection.model_points.methods import checked_budget, compress
from maille.assets.protection.model_points.tables import point_tables, report_groups_missed
from maille.assets.protection.mortality import mortality_tables
from maille.assets.protection.notices import report_weights
from maille.assets.runtime.fingerprint import restrict
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.queries import run_check
from maille.assets.runtime.step import Inputs
from maille.assets.settings.ifrs17 import Ifrs17
from maille.assets.settings.load import load_settings
from maille.assets.settings.protection_points import ProtectionPoints, Recipe
from maille.assets.settings.root import Compute
from maille.kernels.compression.grouped import Group, calibrated_points
from maille.kernels.compression.space import one_thread
from maille.warehouse.report.protection import model_points as report

BOOK = {"protection.size": 1500, "protection.mix": {"whole_life": 0.6, "term": 0.1, "endowment": 0.3}}
BOOK |= {"ifrs17.cost_of_options": False}  # which tests/assets/ifrs17/test_points.py covers
BUDGET = 300


def ignore(notice):
    pass


@cache
def parents():
    settings = load_settings(None, BOOK)
    mortality = mortality_tables(settings, ignore)
    contracts = protection_contracts(settings, mortality, ignore, 1)
    name = pl.format("{} {}", "product", pl.col("seniority") // 15)
    groups = contracts.select("contract_id", group_id=pl.when(pl.row_index() < 2).then(pl.lit("two")).otherwise(name))
    curve = yield_curve(settings.market, settings.valuation_date, ignore)
    book = ProtectionBook(contracts, settings.protection.products, mortality, settings.protection.inflation)
    groups = groups.hstack(valued(book, discount_factors(curve))[1])
    return {
        "protection_contracts": contracts,
        "protection_mortality": mortality,
        "protection_groups": groups.reverse(),
        "yield_curve": curve,
    }


def valued(book, curve):
    basis = MeasuredBook(book, curve, Ifrs17().risk_adjustment, 1)
    return basis, basis.values().with_columns(options=0.0, portfolio=pl.lit("all"))


def projection(book, curve, groups, threads=1):
    return CentralProjection.of(book, curve, groups, margins_of(*valued(book, curve), Ifrs17(), None), threads)


def central_of(contracts=None, threads=1):
    tables, options = parents(), load_settings(None, BOOK).protection
    contracts = tables["protection_contracts"] if contracts is None else contracts
    book = ProtectionBook(contracts, options.products, tables["protection_mortality"], options.inflation)
    groups = tables["protection_groups"]["group_id"].reverse().head(contracts.height)
    return projection(book, discount_factors(tables["yield_curve"]), groups, threads)


def build(step, folder, **options):
    settings = load_settings(None, BOOK | {f"protection.compression.{name}": value for name, value in options.items()})
    files = {name: folder / f"{name}.parquet" for name in parents()}
    for name, path in files.items():
        parents()[name].write_parquet(path)
    given = restrict(settings, step.settings_read(settings))
    frames = step.build(Inputs(given, Compute(), files, ignore, Progress(quiet=True)))
    assert all(sorted(frame.columns) == sorted(table.names) for table, frame in frames.items())
    return parents() | {table.name: frame for table, frame in frames.items()}


def parts(section, tables):
    return list(section.parts(SimpleNamespace(table=lambda name: tables[name].to_dicts())))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(protection_points, tmp_path_factory.mktemp("points"), points=BUDGET)


def test_points_are_real_contracts_of_their_groups(built):
    points = built["protection_points"]
    contracts = built["protection_contracts"].join(built["protection_groups"]["contract_id", "group_id"], "contract_id")
    assert points.height == points["contract_id"].n_unique() <= BUDGET
    assert points.join(contracts, contracts.columns, "anti", nulls_equal=True).is_empty()
    assert set(points["group_id"]) == set(contracts["group_id"])
    assert points.filter(group_id="two")["weight"].to_list() == [1, 1]


@pytest.mark.parametrize(
    ("name", "shift", "stress"),
    [("base", 0, Shock()), ("rates_down", -0.01, Shock()), ("lapse_up", 0, Shock(lapses=0.5))],
)
def test_the_published_errors_are_those_of_the_published_points(built, name, shift, stress):
    curve, points = discount_factors(shifted(built["yield_curve"], shift)), built["protection_points"]
    whole, own = (central_of(rows).book.values(curve, stress) for rows in (built["protection_contracts"], points))
    for measure in ("bel", "pvfp"):
        [row] = built["protection_point_errors"].filter(stress=name, measure=measure).to_dicts()
        weighted = points.with_columns(value=own[measure] * points["weight"])
        assert row["error"] == pytest.approx((weighted["value"].sum() - row["whole"]) / abs(row["whole"]), abs=1e-10)
        assert row["whole"] == pytest.approx(whole[measure].sum())
        assert row["fitted"] == (name == "base")
        assert abs(row["error"]) < (1e-7 if name == "base" else 0.003)
        by_group = built["protection_point_group_errors"].filter(stress=name, measure=measure)
        expected = dict(weighted.group_by("group_id").agg(pl.sum("value")).rows())
        assert dict(by_group["group_id", "compressed"].rows()) == pytest.approx(expected)
        if name == "base":
            assert by_group["error_of_size"].abs().max() < 1e-6


def test_a_method_sees_only_the_shocks_of_the_risk_adjustment_and_gives_the_same_bits_on_any_threads(
    built, monkeypatch
):
    seen, run = set(), ProtectionBook._run

    def recorded(book, curve, stress, *more):
        seen.add((curve.tobytes(), stress))
        return run(book, curve, stress, *more)

    monkeypatch.setattr(ProtectionBook, "_run", recorded)
    central = central_of(threads=3)
    with one_thread():
        points = compress(central, Recipe(), BUDGET, load_settings(None, BOOK).seed)
    shocks = [shock.on_everyone() for some in shocks_by_risk().values() for shock in some]
    assert seen == {(central.curve.tobytes(), shock) for shock in (Shock(), *shocks)}
    assert points.weights.tolist() == built["protection_points"].sort("contract_id")["weight"].to_list()


def test_each_check_can_fail(built):
    in_groups, validation = CHECKS
    points, errors = built["protection_points"], built["protection_point_errors"]
    assert run_check(in_groups, built).passed
    assert run_check(validation, built).passed
    for spoiled in (
        points.with_columns(pl.col("group_id").shift(1, fill_value="two")),
        points.filter(pl.col("group_id") != "two"),
        points.with_columns(weight=-pl.col("weight")),
    ):
        assert not run_check(in_groups, built | {"protection_points": spoiled}).passed
    assert not run_check(validation, {"protection_point_errors": errors.with_columns(error=0.0004)}).passed


def test_one_point_a_group_misses_and_says_so(tmp_path):
    groups = parents()["protection_groups"]["group_id"].n_unique()
    tables = build(protection_points, tmp_path, points=groups, method="nnls")
    assert tables["protection_points"].height == groups
    assert not run_check(CHECKS[1], tables).passed
    assert parts(report.SECTIONS[0], tables)[0].tone == "warning"
    notices = []
    report_groups_missed(tables["protection_point_group_errors"], 0.0003, notices.append)
    assert f"miss the unstressed BEL or PVFP of {groups} groups" in notices[0]


def test_groups_that_are_kept_give_no_notice(built):
    report_groups_missed(built["protection_point_group_errors"], 0.0003, pytest.fail)


def test_two_points_reach_totals_that_lie_at_the_edge_of_a_group():
    """The two central rows are on one side of the totals: only the rare last row is on the other."""
    mass, space = np.array([0.45, 0.45, 0.1]), np.array([[0], [1], [1.3]])
    features = 1e6 * np.array([[1, 1], [1, 2], [1, -9]])
    group = Group(2, 1.0, mass, space, features, mass @ features, np.zeros((3, 1)))
    [(rows, weights)] = calibrated_points([group], np.zeros(1), np.random.default_rng(0))
    assert weights @ features[rows] == pytest.approx(group.totals, rel=1e-6)


def test_a_treaty_on_one_product_of_a_group_is_kept_and_judged():
    plain = central_of()
    treaty = plain.book.products["term"].model_copy(update={"quota_share": 0.8, "reinsurance_commission": 0.2})
    book = replace(plain.book, products=plain.book.products | {"term": treaty})
    central = projection(book, plain.curve, pl.Series(["one"] * book.contracts.height))
    tables = {table.name: frame for table, frame in point_tables(central, ProtectionPoints(points=40), 0).items()}
    points = tables["protection_points"]
    whole, own = book.values(plain.curve), replace(book, contracts=points).values(plain.curve)
    for measure in ("ceded_bel", "net_pvfp"):
        assert own[measure].dot(points["weight"]) == pytest.approx(whole[measure].sum(), rel=1e-6)
        errors = tables["protection_point_errors"].filter(measure=measure)
        assert errors["threshold"].to_list() == [0.0003, *[0.003] * 6]
    assert "after reinsurance" in parts(report.SECTIONS[0], tables)[0].text


def test_the_manuals_query_gives_a_file_that_is_worth_the_book(built, tmp_path):
    manual = (Path(__file__).parents[4] / "docs/guides/protection-points.md").read_text()
    query = manual.split('maille sql --format csv "')[1].split('"')[0]
    built["protection_points"].write_parquet(tmp_path / "points.parquet")
    with duckdb.connect() as connection:
        connection.read_parquet(str(tmp_path / "points.parquet")).create_view("protection_points")
        connection.sql(query).write_csv(str(tmp_path / "points.csv"))
    built["protection_points"].write_csv(tmp_path / "unweighted.csv")

    def read(name):
        settings, notices = load_settings(None, {"protection.file": str(tmp_path / name)}), []
        contracts = protection_contracts(settings, built["protection_mortality"], notices.append)
        return contracts, any("weight column is NOT applied" in notice for notice in notices)

    (contracts, is_warned), whole = read("points.csv"), central_of()
    assert (is_warned, read("unweighted.csv")[1]) == (False, True)
    found = replace(whole.book, contracts=contracts).values(whole.curve)
    for measure in ("reserve", "bel", "pvfp"):
        assert found[measure].sum() == pytest.approx(whole.run[1][measure].sum(), rel=1e-7)
    report_weights(contracts.drop("group_id").with_columns(weight=70), pytest.fail)


def test_the_budget_covers_every_group():
    many = replace(central_of(), names=pl.Series(range(400)))
    assert (checked_budget(central_of(), None, ""), checked_budget(many, None, "")) == (900, 1200)
    with pytest.raises(InputError, match="points has 399, but there are 400 IFRS 17 groups"):
        checked_budget(many, 399, "points")


def test_a_budget_that_covers_the_book_keeps_it_whole():
    central = central_of(parents()["protection_contracts"].head(20))
    points, summary, *_ = point_tables(central, ProtectionPoints(), 0).values()
    assert points["weight"].to_list() == [1] * 20
    assert summary["largest_gap"][0] == 0


@pytest.mark.parametrize("method", ["calibrated", "nnls"])
def test_a_book_worth_nothing_has_no_relative_error(method):
    amounts = pl.col("policy_count", "sum_assured", "premium", "tariff_premium", "reserve")
    central = central_of(parents()["protection_contracts"].head(60).with_columns(amounts * 0))
    points, summary, *_ = point_tables(central, ProtectionPoints(method=method, points=20), 0).values()
    assert points["weight"].is_finite().all()
    assert summary["error", "stress_error", "passed"].row(0) == (None, None, True)


def test_options_of_nnls_are_refused_with_another_method():
    with pytest.raises(InputError, match="targets applies to NNLS alone"):
        load_settings(None, {"protection.compression.targets": "reserve"})


def test_the_study_shows_that_nnls_keeps_its_targets_and_little_else(tmp_path):
    tables = build(protection_study, tmp_path, **{"study.budgets": [80], "study.preclustering": ["kmeans", "pca"]})
    ranking, errors = tables["protection_study_ranking"], tables["protection_study_errors"]
    assert ranking.height == 11
    assert ranking["points"].max() <= 80
    assert ranking["stress_error"].is_sorted()
    assert set(ranking.head(3)["targets"]) == {"values"}
    assert errors.filter("fitted", ~pl.col("measure").is_in(MARGINS))["error"].abs().max() < 1e-5
    assert ranking.filter(targets="values")["margin_error"].max() < 0.002
    assert not errors.filter(measure="risk_adjustment", targets="reserve")["passed"].any()
    assert errors.filter(stress="base", measure="pvfp", targets="reserve")["error"].abs().min() > 1e-3
    assert not errors.filter(pl.col("stress") != "base")["fitted"].any()
    _, chart, grid = parts(report.SECTIONS[1], tables)
    assert len(grid.rows) == 11
    assert "Model points" in chart.drawing
