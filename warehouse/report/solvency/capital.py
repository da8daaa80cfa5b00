"""Own funds by tier and the SCR by module, which the report and the board note both show."""

from collections.abc import Sequence

from maille.warehouse.report.elements import charts, words
from maille.warehouse.report.elements.language import Phrase
from maille.warehouse.report.elements.parts import Cell, Chart, Grid
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.report.solvency.lines import is_joined
from maille.warehouse.report.solvency.view import SolvencyView


def modules(run: ReportData) -> dict[str, Phrase]:
    """Return the labels of the risk modules, without health if savings are alone."""
    return {module: label for module, label in words.MODULES.items() if module != "health" or is_joined(run)}


def tiers(view: SolvencyView, regimes: Sequence[Row], *, half: bool = False) -> Grid:
    say = view.say

    def line(label: Phrase, name: str) -> list[Cell]:
        return [say(label), *(view.money(row[name]) for row in regimes)]

    return Grid(
        say(words.BY_TIER),
        view.unit,
        [say(words.TIER), *(say(words.RULES, rules=row["rules"]) for row in regimes)],
        [line(label, name) for name, label in words.TIERS.items()],
        total=line(words.ELIGIBLE, "own_funds"),
        half=half,
    )


def scr_chart(view: SolvencyView, row: Row, beside: Sequence[Row] = ()) -> Chart:
    """Draw the parts of one regime's SCR. With the regimes that go `beside` it, on half a page and on their scale."""
    say, money, parts = view.say, view.money, _scr_parts(view, row)
    sizes = [amount / money.scale for amount in parts.values()]
    return Chart(
        Grid(
            say(words.SCR_PARTS, rules=row["rules"]),
            view.unit,
            [say(words.PART), say(words.AMOUNT)],
            [[label, money(amount)] for label, amount in parts.items()],
            total=["Total", money(row["scr"])],
            half=bool(beside),
        ),
        charts.bars(
            list(parts),
            {charts.NAVY: [max(size, 0) for size in sizes], charts.TEAL: [min(size, 0) for size in sizes]},
            [say.written(money(amount)) for amount in parts.values()],
            half=bool(beside),
            total=say.written(money(row["scr"])),
            beside=[(label, x / money.scale) for each in beside for label, x in _scr_parts(view, each).items()],
            zoom=view.zoom,
        ),
    )


def _scr_parts(view: SolvencyView, row: Row) -> dict[str, float]:
    parts = {label: row[f"{module}_gross"] for module, label in modules(view.run).items()}
    parts[words.DIVERSIFICATION] = row["bscr"] - sum(parts.values())
    parts |= {label: row[name] for name, label in words.ADJUSTMENTS.items()}
    return {view.say(label): amount for label, amount in parts.items()}
