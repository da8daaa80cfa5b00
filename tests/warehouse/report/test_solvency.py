from types import SimpleNamespace

from pytest import approx

from maille.assets.solvency.lines.figures import Loss
from maille.assets.solvency.standard_formula.formula import assess
from maille.assets.solvency.standard_formula.template_balance_sheet import balance_sheet
from maille.warehouse.report.elements.numbers import Money
from maille.warehouse.report.solvency import balance_sheet as solvency_balance_sheet
from maille.warehouse.report.solvency import standard_formula as solvency
from tests.standard_formula import AFTER, BEFORE, COMPANY, OPTIONS, M, company


def parts(section, losses, position=COMPANY):
    found = {regime.name: assess(position, losses, regime, OPTIONS) for regime in (BEFORE, AFTER)}
    sheets = (balance_sheet(name, each) for name, each in found.items())
    tables = {
        "solvency": [{"rules": name} | each.figures for name, each in found.items()],
        "scr": [{"rules": name} | row for name, each in found.items() for row in each.risks],
        "solvency_walk": [{"step": name} | each.figures for name, each in found.items()],
        "solvency_balance_sheet": [row for sheet in sheets for row in sheet.to_dicts()],
    }
    return list(section.parts(SimpleNamespace(tables=set(tables), money=Money.fitting(1e9), table=tables.get)))


def test_the_parts_add_up_to_the_scr_and_both_sides_to_the_same():
    losses = {"spread": Loss(60 * M, 20 * M), "lapse_mass": Loss(20 * M, 10 * M)}
    first, *_, bridge, tree, _ = parts(solvency.SECTION, losses)
    assert first.note.endswith(f"Without the PPE: {first.number.text}")  # this company counts none
    assert sum(row[1].value for row in bridge.data.rows) == approx(tree.total[3].value)
    assert [row[0].strip() for row in tree.rows[:4]] == ["Market", "Spread", "Life", "Mass lapse"]
    assets, liabilities, *_ = parts(solvency_balance_sheet.SECTION, losses)
    for side in (assets, liabilities):
        assert [cell.text for cell in side.total[1:]] == ["1,200.0", "1,250.0", "1,250.0"]


def test_a_shortfall_a_net_loss_above_the_gross_and_an_empty_ratio_are_shown():
    found = parts(solvency.SECTION, {"spread": Loss(10 * M, 12 * M)}, company(with_profit=1200 * M))
    short, above, *_ = (part.text for part in found if part.kind == "note")
    assert "do not cover the SCR or the MCR" in short
    assert "above the gross one by 2.0" in above
    ratio, *_, walk = parts(solvency.SECTION, {})
    assert (ratio.number.text, walk.total[-1]) == ("n/a", "")
