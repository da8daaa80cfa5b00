"""The standard formula with other lines of business, on figures that can be worked by hand."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from solvency2sf import aggregation, default, operational
from solvency2sf.mcr import mcr

from maille import InputError
from maille.assets.assumptions.shock import NO_SHOCK
from maille.assets.runtime.queries import run_query
from maille.assets.settings.load import load_settings
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.backed import NO_HOLDINGS, BackedLine, PassingYear, YearAccounts
from maille.assets.solvency.lines.figures import Books, Loss, Value, Volumes
from maille.assets.solvency.standard_formula.capital import ceded_parts
from maille.assets.solvency.standard_formula.curves import Curves
from maille.assets.solvency.standard_formula.formula import assess
from maille.assets.solvency.standard_formula.notices import option_notices
from maille.assets.solvency.standard_formula.position import MeasuredLine
from maille.assets.solvency.standard_formula.revaluation import LineRevaluer, standard_shocks
from maille.assets.solvency.standard_formula.rules import Regime, rule_table
from tests.standard_formula import BEFORE, COMPANY, OPTIONS, POLICY, M, bond, company, holdings, tied_tables

REGIME = Regime.of(rule_table(OPTIONS, joined=True), "2016")
RUN_OFF = Volumes(np.ones(3))


def flat(rate):
    return (1 + rate) ** -np.arange(151.0)


def joined(base=None, volumes=RUN_OFF, **changes):
    base = base or Value(0.0)
    runs = {name: base._replace(**run) for name, run in changes.items()}
    losses = {name: base.loss(run) for name, run in runs.items()}
    return MeasuredLine("toy", Books(0.0, 0.0), volumes, base, runs, losses)


def assessed(line, savings=None, options=OPTIONS, **changes):
    losses = dict(savings or {})
    for key, loss in line.losses.items():
        losses[key] = Loss(*np.add(losses.get(key, (0, 0)), loss))
    return assess(company(line, losses=savings, **changes), losses, REGIME, options)


def test_an_empty_line_changes_no_figure():
    losses = {"equity_type1": Loss(100 * M, 20 * M), "lapse_mass": Loss(20 * M, 10 * M)}
    alone = assess(COMPANY, losses, BEFORE, OPTIONS).figures
    assert assessed(joined(), losses).figures == approx(alone | {"health_gross": 0, "health_net": 0, "recoverables": 0})


def test_the_health_module_agrees_with_solvency2sf():
    risks = {"mortality": 3, "longevity": 1, "disability": 20, "expense": 4, "revision": 2, "lapse_mass": 11}
    runs = {f"health_{risk}": {"health": x * M} for risk, x in (risks | {"lapse_up": 9, "catastrophe": 5}).items()}
    found = assessed(joined(**runs), {"spread": Loss(30 * M, 30 * M), "mortality": Loss(7 * M, 7 * M)})
    slt = aggregation.scr_agg(np.array(list(risks.values())) * M, "h_slt")
    health = aggregation.scr_agg(np.array([0, slt, 5 * M]), "h_uw")
    modules = np.array([30 * M, 0, 7 * M, health, 0])
    assert found.figures["health_gross"] == approx(health, rel=1e-12)
    assert found.figures["bscr"] == approx(aggregation.scr_agg(modules, "bscr"), rel=1e-12)
    scale = found.figures["scr"] / (found.figures["bscr"] + found.figures["operational"])
    share = sum(amount for key, amount in found.shares.items() if key.startswith("health_"))
    assert share == approx(aggregation.scr_alloc(modules, "bscr")[3] * scale, rel=1e-12)
    rows = {(row["module"], row["risk"]): row["net"] / M for row in found.risks}
    assert [rows["health", "mortality"], rows["life", "mortality"], rows["life", "disability"]] == [3, 7, 0]


def test_scenarios_are_chosen_for_the_whole_company():
    savings = {"interest_down": Loss(10, 10), "interest_up": Loss(-2, -2), "lapse_down": Loss(5, 5)}
    line = joined(interest_down={"other_life": -7}, interest_up={"other_life": 8}, lapse_mass={"other_life": 6})
    found = assessed(line, savings)
    assert [found.retained["interest"], found.retained["lapse"]] == ["interest_up", "lapse_mass"]
    assert [found.figures["market_gross"], found.figures["life_gross"]] == [6, 6]


@pytest.mark.parametrize(("owed", "rating", "step"), [(40, "A", 2), (-2, "BB", 4), (-30, "A", 2)])
def test_the_default_of_the_reinsurer(owed, rating, step):
    """It takes 12 of the 30 million that mortality costs."""
    base = Value(0.0, other_life=100 * M, recoverables=owed * M)
    shocked = {"other_life": 130 * M, "recoverables": (owed + 12) * M}
    line = joined(base, RUN_OFF._replace(ceded_duration=8), mortality=shocked)
    found = assessed(line, options=Solvency(reinsurer_rating=rating)).figures
    p = {2: 0.0005, 4: 0.012}[step]
    assert found["recoverables"] == approx((owed - 0.5 * p / (1 - p) * 8 * max(owed, 0)) * M)
    exposure = {"category": 1, "rating": step, "balance": found["recoverables"] + 6 * M, "mitigation": 0.0}
    # The package floors the balance alone, where article 192(2) floors its sum with the mitigation.
    theirs = default.scr_def_t1(pd.DataFrame([exposure]))[0] if owed > -6 else 0
    assert [found["default_gross"], found["life_gross"]] == approx([theirs, 18 * M], rel=1e-12)
    basic = np.sqrt(theirs**2 + (18 * M) ** 2 + 0.5 * theirs * 18 * M)
    assert found["reference_scr"] == approx(basic + 0.0045 * 1060 * M)


def test_operational_risk_and_the_mcr_agree_with_solvency2sf():
    base = Value(0.0, with_profit=50 * M, other_life=-10 * M, health=40 * M, fdb=5 * M)
    line = joined(base, RUN_OFF._replace(premiums=200 * M, capital_at_risk=9000 * M))
    found = assessed(line, {"spread": Loss(100 * M, 100 * M)}, premiums=150 * M, earlier_premiums=10 * M).figures
    index = ["life_all", "life_ul", "nl"]
    earned = pd.DataFrame({"gep_last12m": [350 * M, 0, 0], "gep_prior12m": [210 * M, 0, 0]}, index)
    theirs = operational.op_scr(earned, pd.Series([1230 * M, 190 * M, 0], index), 0, 100 * M)[0]
    assert found["operational"] == approx(theirs, rel=1e-12)
    nothing = (pd.Series({"mtpl": 0.0}, name=name) for name in ("nwp", "tp_net"))
    provisions = pd.Series({1: 845 * M, 2: 165 * M, 3: 190 * M, 4: 30 * M})
    assert found["mcr"] == found["linear_mcr"] == approx(mcr.mcr(*nothing, provisions, 9030 * M, found["scr"], {})[0])


def test_each_line_s_part_of_the_risk_margin_runs_off_at_its_own_pace():
    line = joined(Value(0.0, other_life=-60 * M), expense={"other_life": -30 * M})
    found = assessed(line, {"expense": Loss(10 * M, 10 * M)}, basic_curve=np.ones(151))
    cost = 0.06 * (40 * M + 0.0045 * 900 * M)
    assert found.margins == approx({"savings": cost * 0.25 * 1.5, "toy": cost * 0.75 * 3})
    assert found.figures["risk_margin"] == approx(cost * (0.25 * 1.5 + 0.75 * 3))


def test_the_templates_balance_and_tie():
    base = Value(70 * M, 50 * M, 0.0, -10 * M, 20 * M, fdb=5 * M, recoverables=8 * M, other_recoverables=3 * M)
    line = replace(joined(base, health_disability={"health": 29 * M}), books=Books(75 * M, 5 * M, 10 * M))
    held = pl.concat([COMPANY.holdings, holdings(bond(70 * M, None, issuer_type="government"))])
    found = assessed(line, options=Solvency(admissible_ppe_share=0.5), holdings=held)
    tables = tied_tables(found, REGIME, OPTIONS)
    for check in ("solvency_sides_equal", "templates_tie"):
        assert run_query(f"checks/{check}", tables)["gap"].max() < 1e-14
    statutory = tables["solvency_balance_sheet"].group_by("side").agg(pl.sum("statutory"))["statutory"]
    assert statutory.to_list() == approx([1280 * M] * 2)
    cells = dict(tables["s_02_01"].select("row_code", pl.col("amount") / M).rows())
    assert [cells["R0270"], cells["R0630"], cells["R0670"]] == approx([8, 20, 960 - 20 + 40])
    volumes = dict(tables["s_28_01"].select("row_code", pl.col("amount") / M).rows())
    assert [volumes["R0210"], volumes["R0240"]] == approx([800 + 45 - 5, -10 + 20 - 3])


@dataclass(frozen=True)
class Toy:
    """Pays 100 in five years for deaths, and 40 then for incapacity. It holds nothing of its own."""

    curve: np.ndarray
    term: int = 5
    holdings = NO_HOLDINGS

    @property
    def reserves(self):
        return 140.0 * (self.term > 0), 0.0

    def on(self, curve):
        return replace(self, curve=curve)

    def moved(self, curve, changes):
        return self if curve is None else self.on(curve)

    def value(self, shock, module):
        life, health = (shock, NO_SHOCK) if module == "life" else (NO_SHOCK, shock)
        price, deaths = self.curve[self.term], max(life.deaths, 0) if life.selective else life.deaths
        claims = 40 * (1 + health.incidence) / (1 + health.recoveries)
        return Value(0.0, other_life=100 * price * (1 + deaths), health=claims * price)

    def volumes(self):
        return Volumes(np.ones(self.term), permanent_disability=1e6, one_year_disability=1e5)

    def a_year_later(self, year):
        paid = 170.0 * (self.term == 1)
        return Toy(year.curve, self.term - 1), YearAccounts(0, paid, 0, 0, 0, -paid)


def test_the_shocks_of_a_line_by_hand():
    base, up, down = flat(0.02), flat(0.03), flat(0.01)
    line = BackedLine.of("toy", Toy(base), base, base, own_funds=10)
    shocks = standard_shocks(line.holdings, POLICY, Curves(base, base, up, down, up, down), REGIME, OPTIONS)
    measured = LineRevaluer(line, OPTIONS, Compute(threads=1)).measure(shocks, REGIME, None)
    losses = {name: loss.net for name, loss in measured.losses.items()}
    expected = {
        "mortality": 15 * base[5],
        "health_disability": 40 * (1.25 / 0.8 - 1) * base[5],
        "health_catastrophe": np.hypot(0.0005 * (35_000 + 16_500), 75),
        "interest_up": 150 * (1 - 1.02 / 1.03) + 140 * (up[5] - base[5]),
        "interest_down": 150 * (1 - 1.02 / 1.01) + 140 * (down[5] - base[5]),
    }
    assert {name: loss for name, loss in losses.items() if loss} == approx(expected)


def test_a_line_pays_tax_and_has_its_deficit_made_up():
    curve = flat(0.02)
    line, year = BackedLine.of("toy", Toy(curve, 2), curve, curve, own_funds=10), PassingYear(curve, {}, NO_SHOCK)
    line, flows = line.a_year_later(year, 0.25)
    assert [flows["result"], flows["tax"], line.own_funds, line.bills] == approx([3, 0.75, 12.25, 152.25])
    line, flows = line.paying(2.25).a_year_later(year, 0.25)
    assert [flows["result"], flows["top_up"], line.tax_losses] == approx([-27, 17, 27])
    assert [line.own_funds, line.bills] == approx([0, 0], abs=1e-12)


def test_a_section_joins_even_when_empty(tmp_path):
    (file := tmp_path / "maille.toml").write_text("[borrower]\n")
    assert load_settings(None, {}).joined == ()
    assert load_settings(file).joined == ("borrower",)
    assert load_settings(file, ["protection.inflation=0.02"]).joined == ("protection", "borrower")


def test_settings_of_a_line_that_is_absent_are_reported():
    with pytest.raises(InputError, match=r"Add a \[protection\] or \[borrower\] section"):
        rule_table(Solvency(rules={"health_mass_lapse": 0.3}))
    options = Solvency(rules={"health_mass_lapse": 0.3}, reinsurer_rating="AA", own_funds_by_line={"borrower": 1})
    assert ["has no effect" in notice for notice in option_notices(options, company(joined()))] == [True] * 3


def test_what_a_fund_owes_the_reinsurer_bears_no_expected_default():
    line = joined(Value(0.0, recoverables=100.0, other_recoverables=100.0))
    position = company(line, recoverables=-90.0)
    assert ceded_parts(position, 100 - 20 - 90) == approx({"with_profit": -90, "other_life": 80})
