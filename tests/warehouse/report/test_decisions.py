"""The sections of the studies that prepare a decision, and their printed summary."""

import html

import maille
from maille.commands.headline import headline
from tests.plan import CONTRACTS, SETTINGS, holdings

NAME = "<b>less</b> equity"


def test_each_study_has_its_section_and_names_stay_text(tmp_path):
    settings = SETTINGS | {"portfolio.file": CONTRACTS, "assets.file": holdings(), "scenarios.years": 5}
    settings |= {"alternatives": {NAME: {"set": {"investment.equity": 0.05}, "rebalance": True}}}
    settings |= {"allocation_frontier": {"count": 4, "checked": 1}, "orsa.sales.Modern.premiums": 50e6}
    result = maille.refresh("decisions", "orsa", set=settings, warehouse=tmp_path, quiet=True)
    page, printed = result.report.read_text(encoding="utf-8"), headline(result)

    for title in ("Alternatives", "Allocation frontier", "Key rates and the duration gap", "Value of new business"):
        assert f">{title}<" in page
    assert "Investment income" in page and NAME not in page and html.escape(NAME) in page
    for ratio in (result.decisions["alternatives"][-1]["ratio"], result.decisions["new_business_value"][0]["irr"]):
        assert f"{abs(ratio):.1%}" in page and f"{ratio:.1%}" in printed
