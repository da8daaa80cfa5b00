"""The liability flows of savings against the euro and unit-linked models of lifelib's `frlib`.

frlib works by month, and maille by year. A plain monthly recursion links them: it gives frlib's flows under frlib's
conventions, and maille's under maille's, both to 1e-10 in every year. So the conventions explain the whole of each
difference, and changing them one at a time gives the tables of docs/methodology/savings-against-frlib.md.
"""

from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import modelx
import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille.assets.market.scenarios.series import forward_curve
from tests.assets.savings.valuation.cases import model_of
from tests.assets.savings.valuation.test_hand_calculations import STILL
from tests.helpers import NO_EXPENSES, value
from tests.reference.monthly_savings import EURO_CONVENTIONS, UNIT_CONVENTIONS, euro_flows, unit_flows

PRODUCTS = Path(find_spec("lifelib").origin).parent / "libraries" / "frlib" / "products"
PAGE = Path(__file__).parents[4] / "docs" / "methodology" / "savings-against-frlib.md"
# Its model points. The first of each model is its worked example.
EURO_POINTS, UNIT_POINTS = {"euro_example": 1, "paid_up": 4}, {"unit_example": 1, "steady": 11}
COLUMNS = ("premiums", "deaths", "lapses", "withdrawals", "levies", "fees", "expenses", "reserve")
CERTAIN = NO_EXPENSES | STILL | {"scenarios.count": 2, "assumptions.dynamic_lapse": False}
# The fund earns more than frlib credits and keeps the excess, so that it credits its target and has no PPE.
AT_TARGET = {"market.curve": 0.08, "investment.bonds": 0, "investment.equity": 0, "investment.property": 0}
AT_TARGET |= {f"crediting.{name}": 0 for name in ("target_cut", "legal_financial_share", "legal_technical_share")}
TARGET = """
@maille.rule(fund="{fund}")
def target_rate(fund, market):
    return {rates}[min(fund.year, {years}) - 1]
"""


def by_month(cells, years):
    return np.array([cells(t) for t in range(12 * years)], float).reshape(years, 12)


def decrements(point, years):
    return {"q": by_month(point.mort_rate, years)[:, 0], "w": by_month(point.lapse_rate, years)[:, 0]}


def read_euro_point(point):
    years = point.proj_years
    yearly = {"rates": point.ts_net, "withdrawals": point.withdrawals_pp}
    yearly["p"] = lambda y: point.withdrawals_pp(y) / point.av_pp(12 * y)
    case = SimpleNamespace(
        **decrements(point, years),
        **{name: np.array([cells(y) for y in range(years)]) for name, cells in yearly.items()},
        balance=point.av_pp_init(),
        premium=point.prem_to_av_pp(0),
        levy=point.soc_levy_rate(),
        cost=point.expense_maint,
        inflation=point.expense_inflation,
        on_reserve=point.expense_prop_rate,
    )
    cells = {"premiums": point.premiums, "withdrawals": point.withdrawals, "levies": point.soc_levy}
    case.theirs = their_flows(point, years, cells | {"expenses": point.expenses}, lambda t: point.av(t + 1))
    case.contract = {"age": point.age(0), "seniority": point.duration_init(), "euro_reserve": case.balance}
    case.contract |= {"unit_reserve": 0.0, "guaranteed_rate": point.tmg_rate(), "fee_rate": point.fee_rate()}
    case.contract |= {"profit_share": 0.01, "annual_premium": case.premium, "social_levy_rate": case.levy}
    return case


def read_unit_point(point):
    years = point.proj_len() // 12
    monthly = {"returns": point.uc_return_mth, "switches": point.arb_amount_pp, "withdrawals": point.wd_amount_pp}
    monthly["floor_charges"] = point.plancher_rate_mth
    case = SimpleNamespace(
        **decrements(point, years),
        **{name: by_month(cells, years) for name, cells in monthly.items()},
        p=by_month(lambda t: point.wd_amount_pp(t) / point.av_pp_at(t, "BEF_WD"), years).sum(axis=1),
        units=point.units_init() * point.unit_price_init(),
        euros=point.av_euro_init_pp(),
        floor=point.cum_prem_net_init(),
        fee=point.mgmt_fee_rate_uc(),
        switch_fee=point.arbitrage_fee_rate(),
        rate=point.euro_credit_rate(),
        risk_free=point.uc_return_ref,
        cost=point.expense_maint,
    )
    cells = {"withdrawals": point.withdrawals, "fees": point.mgmt_fee_uc}
    cells["expenses"] = lambda t: point.expenses(t) - point.expense_acq * (t == 0)  # a sale precedes the valuation
    case.theirs = their_flows(point, years, cells, lambda t: point.av_at(t, "BEF_DECR"))
    euros, units = case.euros - case.switches.sum(), case.units + case.switches.sum() * (1 - case.switch_fee)
    case.contract = {"age": point.age(0), "seniority": 0, "euro_reserve": euros, "unit_reserve": units}
    case.contract |= {"guaranteed_rate": case.rate, "unit_fee_rate": 1 - (1 - case.fee / 12) ** 12}
    case.contract |= {"death_floor": case.floor - euros, "death_floor_end_age": point.plancher_end_age()}
    return case


def their_flows(point, years, cells, closing_reserve):
    cells |= {"deaths": lambda t: point.claims(t, "DEATH"), "lapses": lambda t: point.claims(t, "LAPSE")}
    flows = {name: by_month(each, years).sum(axis=1) for name, each in cells.items()}
    counts = by_month(lambda t: point.pols_if_at(t, "AFT_DECR"), years)
    return flows | {"reserve": by_month(closing_reserve, years)[:, -1], "policy_count": counts[:, -1]}


def read_cases(product, name, points, read):
    """Return the cases by name, and the model's table of mortality."""
    with closing(modelx.read_model(PRODUCTS / product / name)) as model:
        cases = {fund: read(model.Projection[number]) for fund, number in points.items()}
        for fund, number in points.items():
            point = model.Projection[number]
            cases[fund].contract |= {"sex": point.sex(), "mortality_factor": point.mort_be_factor}
    return cases, pl.read_csv(PRODUCTS / product / "mort_table.csv").select("sex", "age", q="mort_rate")


def valued(folder, cases, mortality, settings):
    """Value each case in a fund of its own, for one more year than frlib, since the last pays everything out."""
    contracts = pl.DataFrame([case.contract | {"fund": name, "segment": name} for name, case in cases.items()])
    lapses = pl.DataFrame(
        {"segment": name, "seniority": case.contract["seniority"] + y, "total": total, "partial": case.p[y]}
        for name, case in cases.items()
        for y, total in enumerate(case.w)
    )
    years = {"scenarios.years": max(case.q.size for case in cases.values()) + 1}
    return value(folder, contracts, CERTAIN | years | settings, lapses=lapses, mortality=mortality)


def central(tables, fund, years):
    return {each.name: each.to_numpy() for each in tables["cash_flows"].filter(fund=fund, scenario=0).head(years)}


def our_flows(flows, **others):
    found = {name: flows[name] for name in ("deaths", "lapses", "expenses", "policy_count")}
    return (
        found
        | {"withdrawals": flows["partial_lapses"], "reserve": flows["euro_reserve"] + flows["unit_reserve"]}
        | others
    )


def euro_cases(folder):
    cases, mortality = read_cases("assurance_vie_euro", "Euro_FR_S", EURO_POINTS, read_euro_point)
    rules = (TARGET.format(fund=name, rates=tuple(own.rates.tolist()), years=own.q.size) for name, own in cases.items())
    (folder / "model.py").write_text("import maille\n" + "".join(rules))
    cash = [{"fund": name, "asset_class": "cash", "market_value": 1.1 * case.balance} for name, case in cases.items()]
    pl.DataFrame(cash).write_csv(folder / "cash.csv")
    costs = cases["euro_example"]
    settings = AT_TARGET | {"model.file": folder / "model.py", "assets.file": folder / "cash.csv"}
    settings |= {"assets.ppe_by_fund": {name: {2022: 0.0} for name in cases}, "expenses.per_contract": costs.cost}
    settings |= {"expenses.on_reserve": costs.on_reserve, "expenses.inflation": costs.inflation}
    tables = valued(folder, cases, mortality, settings)
    for name, case in cases.items():
        flows = central(tables, name, case.q.size)
        case.ours = our_flows(flows, premiums=flows["premiums"], levies=flows["social_levies"])
        case.steps = [euro_flows(case, EURO_CONVENTIONS[:count]) for count in range(len(EURO_CONVENTIONS) + 1)]
        case.conventions = EURO_CONVENTIONS
    return cases


def unit_cases(folder):
    cases, mortality = read_cases("assurance_vie_uc", "UC_FR_S", UNIT_POINTS, read_unit_point)
    example = cases["unit_example"]
    settings = {"market.curve": example.risk_free, "crediting.discretionary": False}
    settings |= {"investment.unit_mix": {"equity": 1}, "expenses.per_contract": example.cost, "expenses.inflation": 0}
    tables = valued(folder, cases, mortality, settings)
    # The example's units crash, which no central scenario does: it is a year of a plan.
    model, growth = model_of(tables), {"equity": np.prod(1 + example.returns)}
    year = model.roll(forward_curve(model.economy.curve, 1), growth, "crash").flows["unit_example"]
    for name, case in cases.items():
        flows = np.array([year]) if case is example else central(tables, name, case.q.size)
        fees = flows["unit_result"] + flows["death_floors"] + flows["unit_expenses"] * np.sqrt(1 + case.risk_free)
        case.ours = our_flows(flows, deaths=flows["deaths"] + flows["death_floors"], fees=fees)
        case.steps = [unit_flows(case, UNIT_CONVENTIONS[:count]) for count in range(len(UNIT_CONVENTIONS) + 1)]
        case.conventions = UNIT_CONVENTIONS
    return cases


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    return euro_cases(tmp_path_factory.mktemp("euro")) | unit_cases(tmp_path_factory.mktemp("units"))


@pytest.fixture(params=[*EURO_POINTS, *UNIT_POINTS])
def case(request, cases):
    return cases[request.param]


def same(expected):
    return approx(expected, rel=1e-10, abs=1e-9)


def test_the_same_policies_are_in_force_at_each_year_end(case):
    assert case.ours["policy_count"] == approx(case.theirs["policy_count"], rel=1e-10)


@pytest.mark.parametrize("name", ["paid_up", "steady"])
def test_a_contract_that_nobody_touches_has_the_same_reserve_at_each_year_end(cases, name):
    assert cases[name].ours["reserve"] == approx(cases[name].theirs["reserve"], rel=1e-10)


def test_the_conventions_explain_the_whole_of_each_flow_in_each_year(case):
    assert case.theirs.keys() == case.ours.keys() == {*case.steps[0], "policy_count"}
    for name in case.steps[0]:
        assert case.steps[0][name] == same(case.theirs[name]), name
        assert case.steps[-1][name] == same(case.ours[name]), name


def bridge(case):
    """Return the table that leads from frlib's totals to maille's. The reserve is the last one."""
    names = [name for name in COLUMNS if np.any(case.theirs.get(name, 0))]

    def totals(flows):
        return np.array([flows[name][-1] if name == "reserve" else flows[name].sum() for name in names])

    def percents(change):
        return [f"{each:+.2%}" if abs(each) >= 5e-5 else "" for each in change / totals(case.theirs)]

    theirs, ours, steps = totals(case.theirs), totals(case.ours), np.diff([totals(each) for each in case.steps], axis=0)
    rows = [
        ("", *map(str.capitalize, names)),
        ("---", *["--:"] * len(names)),
        ("frlib", *map("{:,.2f}".format, theirs)),
    ]
    rows += [(name, *cells) for name, step in zip(case.conventions, steps, strict=True) if any(cells := percents(step))]
    rows += [("maille", *map("{:,.2f}".format, ours)), ("Difference", *percents(ours - theirs))]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def test_the_methodology_gives_the_effect_of_each_convention(case):
    assert bridge(case) in PAGE.read_text(encoding="utf-8"), f"\n{bridge(case)}"
