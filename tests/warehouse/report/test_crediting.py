from types import SimpleNamespace

from maille.warehouse.report.elements.by_year import STATISTICS
from maille.warehouse.report.elements.numbers import Money
from maille.warehouse.report.savings import crediting


def test_an_extreme_rate_is_cut_from_the_chart_but_not_from_its_data():
    fans = [
        dict.fromkeys(STATISTICS, rate) | {"measure": "credited_rate", "year": year, "central": central}
        for year, rate, central in [(1, 0.02, 0.02), (2, 0.03, 0.03), (3, 45.0, None)]
    ]
    queries = {"fans": fans, "credited_rates": []}
    run = SimpleNamespace(money=Money.fitting(1), by_fund=lambda *_: {"a": False}, query=queries.get)
    _, chart = crediting.SECTION.parts(run)
    assert "cut at 20%, though the fan reaches 4,500%" in chart.data.note
    assert [cell.text for cell in chart.data.rows[-1][-2:]] == ["4,500.00", "n/a"]
    svg = chart.drawing
    assert (">20</text>" in svg, ">25</text>" in svg, "nan" in svg) == (True, False, False)
