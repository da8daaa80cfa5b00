"""The general model against lifelib's `ifrs17a`, which is run on the same expected flows.

It works by month, so a year's flows go in its first or last month. It discounts coverage units, and takes the risk
adjustment as the value of yearly charges. Three of its choices are not ours, and are not compared:

- in the year of sale, its CSM bears the interest on the cash flows and earns none. Our second year opens on its CSM;
- it releases a loss component by coverage units;
- its risk adjustment follows current rates.

On reinsurance held, it puts the whole margin into the loss-recovery component while the covered group is onerous, and
takes defaults on claims without setting premiums off. So its reinsurer never defaults here.
"""

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from maille.kernels.ifrs17.accounts import Events, close
from maille.kernels.ifrs17.estimates import CLAIMS, END, INVESTMENT, PREMIUMS, START, Estimates, forward
from maille.kernels.ifrs17.incurred import IncurredClaims
from maille.kernels.ifrs17.position import BALANCES, AccountingPolicy, GroupPosition
from maille.kernels.ifrs17.reinsurance import DefaultRisk, HeldPosition, close_held

LIBRARY = Path(find_spec("lifelib").origin).parent / "libraries" / "ifrs17a"
DIMENSIONS = (
    "ReportingNode Novelty AocType AmountType DeferrableAmountType EconomicBasis EstimateType ValuationApproach "
    "LineOfBusiness OciType LiabilityType Profitability Currency Scenario ProjectionConfiguration Partner "
    "CreditRiskRating"
)
# One-year forward rates at the end of each year. The first are also those at which the group is sold.
FORWARDS = {2020: [0.03] * 6, 2021: [0.01, 0.015, 0.02, 0.02, 0.02, 0.02]}
SOLD = {
    "PR": [400, 380, 360, 340, 320],
    "NIC": [200, 220, 240, 260, 280],
    "ICO": [20, 40, 60, 80, 100],
    "RA": [12, 11, 10, 9, 8],
    "CU": [100, 90, 85, 70, 50],
}
QUOTA = 0.4
OWED = {2020: [0, 300, 120, 40], 2021: [300, 150, 45]}  # on incurred claims, to be paid from that year on


def ceded(flows, price, sign=1):
    """The quota share of some flows, for a `price` times its share of the premiums."""
    factors = {"PR": sign * QUOTA * price, "CU": 1}
    return {name: factors.get(name, sign * QUOTA) * np.array(amounts) for name, amounts in flows.items()}


def after(years, flows):
    return {name: amounts[years:] for name, amounts in flows.items()}


def revised(factor):
    """From the third year, claims are `factor` times as high, and the risk is a tenth higher."""
    scales = {"NIC": factor, "RA": 1.1}
    return {name: np.r_[amounts[:2], scales.get(name, 1) * np.array(amounts[2:])] for name, amounts in SOLD.items()}


def paid(year):
    return {name: SOLD[name][year] + variance * year for name, variance in {"PR": -15, "NIC": 30, "ICO": 7}.items()}


def factors(rates):
    return np.cumprod([1, *(1 / (1 + np.array(rates)))])[None]


def estimates(flows):
    found = Estimates.none(1, len(flows["PR"]))
    for name, kind, timing in (("PR", PREMIUMS, START), ("NIC", CLAIMS, END), ("ICO", INVESTMENT, END)):
        found.flows[0, kind, timing] = flows[name]
    locked = factors(FORWARDS[2020])[0, : found.years + 1]
    found.risk[0] = np.cumsum((flows["RA"] * locked[1:])[::-1])[::-1] / locked[:-1]
    found.units[0] = flows["CU"]
    return found


def ours(factor, csm):
    policy, curve = AccountingPolicy(np.array([False]), np.array([False]), True, True), factors(FORWARDS[2020])
    first = close(GroupPosition(policy, Estimates.none(1), curve, curve, *np.zeros((4, 1))), Events(estimates(SOLD)))
    later, actual = estimates(after(2, revised(factor))), paid(1)
    actual = np.array([[actual["PR"], 0, actual["NIC"], 0, actual["ICO"]]], float)
    market = (later, forward(factors(FORWARDS[2021])))
    return first, close(
        replace(first.closing, margin=np.array([csm])), Events(None, actual, None, {"assumptions": later}, market)
    )


def monthly(name, amounts):
    months = np.zeros((len(SOLD["PR"]), 12))
    months[: len(amounts), -1 if name in ("NIC", "ICO", "RA") else 0] = amounts
    return (months.ravel() * (1 if name == "PR" else -1)).tolist()


def theirs(folder, factor, price=1.0):
    """The variables that lifelib finds, as a pandas frame."""
    types = import_module("ifrs17.DataStructure")
    workspace = import_module("ifrs17.ImportScopeCalculation").IfrsWorkspace()
    dimensions = LIBRARY / "Files" / "ifrs17-template" / "Dimensions.xlsx"
    workspace.import_with_type(dimensions, type_=[getattr(types, name) for name in DIMENSIONS.split()])
    workspace.import_with_format(dimensions, format_="AocConfiguration")
    (units,) = (each for each in workspace.database.Query(types.EstimateType) if each.SystemName == "CU")
    units.PeriodType = "BeginningOfPeriod"  # or it would discount the year's own units by a month

    def written(**sheets):
        book = openpyxl.Workbook(write_only=True)
        for name, (header, *rows) in sheets.items():
            sheet = book.create_sheet(name)
            for row in (header.split(), *rows):
                sheet.append(row)
        book.save(folder / "lifelib.xlsx")
        return folder / "lifelib.xlsx"

    def give(kind, year, **sheets):
        workspace.import_with_format(
            written(Main=["ReportingNode Year Month", ["CH", year, 12]], **sheets), format_=kind
        )

    def values(count):
        return " ".join(f"Values{number}" for number in range(count))

    curves = [f"Currency Year Month {values(6)}", *(["EUR", year, 12, *rates] for year, rates in FORWARDS.items())]
    workspace.import_with_type(written(YieldCurve=curves), type_=types.YieldCurve)
    partner, rating = (workspace.database.Query(each)[0].SystemName for each in (types.Partner, types.CreditRiskRating))
    ratings = ["Partner CreditRiskRating Year Month", [partner, rating, 2019, 12]]
    workspace.import_with_type(written(PartnerRating=ratings), type_=types.PartnerRating)
    defaults = ["CreditRiskRating Year Month Values0", [rating, 2019, 12, 1e-300]]
    workspace.import_with_type(written(CreditDefaultRate=defaults), type_=types.CreditDefaultRate)
    give(
        "DataNode",
        2020,
        InsurancePortfolio=[
            "SystemName DisplayName ContractualCurrency LineOfBusiness ValuationApproach OciType",
            ["P", "P", "EUR", "ANN", "BBA", "Default"],
        ],
        GroupOfInsuranceContract=[
            "SystemName DisplayName InsurancePortfolio AnnualCohort LiabilityType Profitability",
            ["G", "G", "P", 2020, "LRC", "P"],
            ["I", "I", "P", 2020, "LIC", "P"],
        ],
        ReinsurancePortfolio=[
            "SystemName DisplayName ContractualCurrency LineOfBusiness ValuationApproach OciType",
            ["Q", "Q", "EUR", "ANN", "BBA", "Default"],
        ],
        GroupOfReinsuranceContract=[
            "SystemName DisplayName ReinsurancePortfolio AnnualCohort LiabilityType Profitability Partner",
            ["R", "R", "Q", 2020, "LRC", "P", partner],
        ],
    )
    give("DataNodeState", 2020, DataNodeState=["DataNode State", *([node, "Active"] for node in "GIR")])
    give(
        "DataNodeParameter",
        2020,
        SingleDataNodeParameter=["DataNode PremiumAllocation", ["G", 1]],
        InterDataNodeParameter=["DataNode LinkedDataNode ReinsuranceCoverage", ["R", "G", QUOTA]],
    )
    changed = after(1, revised(factor))
    years = {
        2020: {("BOP", "N"): SOLD, ("CL", "C"): SOLD},
        2021: {("MC", "I"): after(1, SOLD), ("AU", "I"): changed, ("CL", "C"): changed},
    }
    for year, steps in years.items():
        rows = [["G", name, *step, *monthly(name, flows[name])] for step, flows in steps.items() for name in flows]
        for step, flows in steps.items():
            rows += [["R", name, *step, *monthly(name, own)] for name, own in ceded(flows, price, -1).items()]
            rows += [["I", "NIC", *step, *monthly("NIC", OWED[2020][1:] if step[0] == "MC" else OWED[year])]]
        give("Cashflow", year, Cashflow=[f"DataNode AmountType AocType Novelty {values(60)}", *rows])
        rows = [["G", "CF", name, 0, sum(monthly(name, [amount]))] for name, amount in paid(year - 2020).items()]
        give("Actual", year, Actual=["DataNode AocType ValueType AccidentYear Value", *rows])
    return workspace.database.get_ifrsvars(add_goc_attrs=True)


def total(variables, node, year, estimate, steps, basis=""):
    keys = variables[["DataNode", "Year", "EstimateType", "EconomicBasis"]]
    rows = variables[(keys == [node, year, estimate, basis]).all(axis=1)]
    return rows["Value"][rows["AocType"].isin(steps.split())].sum()


def moved(accounts, balance, *steps):
    return sum(accounts.movements[step][0, BALANCES.index(balance)] for step in steps)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize(("factor", "is_onerous"), [(1.1, False), (1.6, True)])
def test_a_sale_and_a_year_of_changes_agree_with_lifelib(tmp_path, monkeypatch, factor, is_onerous):
    monkeypatch.syspath_prepend(LIBRARY)
    variables = theirs(tmp_path, factor)

    def lifelib(year, estimate, steps, basis=""):
        return pytest.approx(total(variables, "G", year, estimate, steps, basis), abs=1e-8)

    first, second = ours(factor, lifelib(2020, "C", "EOP").expected)
    assert moved(first, "bel", "new_business") == lifelib(2020, "BE", "BOP", "C")
    assert moved(first, "risk_adjustment", "new_business") == lifelib(2020, "RA", "BOP", "L")
    assert moved(first, "csm", "new_business") == lifelib(2020, "C", "BOP")
    for year, accounts in ((2020, first), (2021, second)):
        assert moved(accounts, "bel", "interest") == lifelib(year, "BE", "IA", "C")
        assert moved(accounts, "bel", "cash_flows", "experience") == lifelib(year, "BE", "CF", "C")
        assert moved(accounts, "bel", "closing") == lifelib(year, "BE", "EOP", "C")
        assert moved(accounts, "risk_adjustment", "risk_release") == lifelib(year, "RA", "CF IA", "L")
        assert moved(accounts, "risk_adjustment", "closing") == lifelib(year, "RA", "EOP", "L")
    assert moved(second, "bel", "assumptions") == lifelib(2021, "BE", "AU", "C")
    assert moved(second, "bel", "rates") == lifelib(2021, "BE", "YCU", "C")
    assert moved(second, "bel", "closing") + second.statement["oci"][0] == lifelib(2021, "BE", "EOP", "L")
    assert moved(second, "csm", "interest") == lifelib(2021, "C", "IA")
    assert moved(second, "csm", "experience", "assumptions") == lifelib(2021, "C", "EA AU")
    assert moved(second, "csm", "csm_release") == lifelib(2021, "C", "AM")
    assert moved(second, "csm", "closing") == lifelib(2021, "C", "EOP")
    assert second.statement["onerous_losses"][0] == lifelib(2021, "L", "EA AU")
    assert (second.closing.loss_component[0] > 0, second.closing.csm[0] == 0) == (is_onerous, is_onerous)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize(("factor", "price", "is_cost"), [(1.1, 1.0, True), (1.1, 0.7, False), (1.6, 1.0, True)])
def test_a_quota_share_and_incurred_claims_agree_with_lifelib(tmp_path, monkeypatch, factor, price, is_cost):
    monkeypatch.syspath_prepend(LIBRARY)
    variables = theirs(tmp_path, factor, price)

    def asset(year, estimate, steps, basis=""):
        return pytest.approx(-total(variables, "R", year, estimate, steps, basis), abs=1e-8)

    sold, changed = ours(factor, total(variables, "G", 2020, "C", "EOP"))
    policy, curve, zero = sold.closing.policy, factors(FORWARDS[2020]), np.zeros(1)
    nothing = HeldPosition(
        policy, Estimates.none(1), curve, curve, *[zero] * 4, recovery=zero, share=zero, default=DefaultRisk()
    )
    first = close_held(nothing, Events(estimates(ceded(SOLD, price))), sold)
    later = estimates(ceded(after(2, revised(factor)), price))
    events = Events(revisions={"assumptions": later}, market=(later, forward(factors(FORWARDS[2021]))))
    second = close_held(replace(first.closing, margin=np.array([asset(2020, "C", "EOP").expected])), events, changed)
    assert moved(first, "csm", "new_business") == asset(2020, "C", "BOP")
    assert (moved(first, "csm", "new_business") > 0) == is_cost
    for year, accounts in ((2020, first), (2021, second)):
        assert moved(accounts, "bel", "interest") == asset(year, "BE", "IA", "C")
        assert moved(accounts, "bel", "closing") == asset(year, "BE", "EOP", "C")
        assert moved(accounts, "risk_adjustment", "closing") == asset(year, "RA", "EOP", "L")
    assert moved(second, "bel", "rates") == asset(2021, "BE", "YCU", "C")
    assert moved(second, "csm", "interest") == asset(2021, "C", "IA")
    if changed.closing.csm[0] > 0:
        assert moved(second, "csm", "assumptions") == asset(2021, "C", "AU")
        assert moved(second, "csm", "csm_release") == asset(2021, "C", "AM")
        assert moved(second, "csm", "closing") == asset(2021, "C", "EOP")
    else:
        # Only its loss on the covered group is a reference here.
        assert second.statement["onerous_losses"][0] == pytest.approx(QUOTA * total(variables, "G", 2021, "L", "EA AU"))

    def incurred(year, steps):
        return pytest.approx(total(variables, "I", year, "BE", steps, "C"), abs=1e-8)

    claims = IncurredClaims.none(1, years=3)
    claims.due[0, 0] = OWED[2020][1:] * curve[0, 1:4]
    left = OWED[2021][1:] @ forward(factors(FORWARDS[2021]))[0, 1:3]
    usual, cash = claims.expected(np.zeros((1, 5)), 1, 1 / curve[:, 1]), np.array([[0, 0, 300.0, 0, 0]])
    settlement = claims.stated(usual, cash, np.array([[left, 0, 0]]), np.array([[300, left]]))
    opening = GroupPosition(policy, Estimates.none(1), curve, curve, *[zero] * 4, incurred=claims)
    year = close(opening, Events(settlement=settlement))
    assert moved(year, "claims_outstanding", "opening") == incurred(2020, "EOP")
    # We take the effect of a new curve on them to past service, and lifelib to finance.
    for step, steps in {"interest": "IA", "cash_flows": "CF", "past_service": "AU YCU", "closing": "EOP"}.items():
        assert moved(year, "claims_outstanding", step) == incurred(2021, steps)
