"""The allocations that were tried, by ratio and expected profit."""

from collections.abc import Iterator

from maille.warehouse.report.elements import axes, charts
from maille.warehouse.report.elements.canvas import Place, plot
from maille.warehouse.report.elements.markup import Markup
from maille.warehouse.report.elements.numbers import number, percent
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Marked, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.report.solvency.view import in_points

MARGIN = 0.05  # of each axis, around the points
HEADERS = ["Allocation", "Equity", "Property", "Corporate bonds", "Bond term"]
VERDICTS: dict[bool | None, Cell] = {
    True: Marked("confirmed", "good"),
    False: Marked("within the noise", "warning"),
    None: "",
}


def _parts(run: ReportData) -> Iterator[Part]:
    rows, money = run.table("allocation_frontier"), run.money
    today, best = rows[0], sorted((row for row in rows if row["efficient"]), key=lambda row: row["ratio"] or 0)
    lines: list[list[Cell]] = [
        [*_allocation(row), percent(row["ratio"], 1), money(row["expected_profit"]), money(row["traded"])]
        for row in [today, *(row for row in best if row is not today)]
    ]
    yield Chart(
        Grid(
            f"Expected profit against the ratio, for {len(rows):,} allocations under the {today['rules']} rules",
            money.unit,
            [*HEADERS, "Ratio", "Expected profit", "Traded today"],
            lines,
        ),
        _drawing(rows, best, money.scale),
        {"Efficient": charts.NAVY, "Others": charts.FAINT, "Today's target": charts.AMBER},
    )
    if checked := [row for row in best if row["fresh_expected_profit"] is not None and row is not today]:
        yield Grid(
            "Changes from today's target, in the search and on fresh scenarios",
            f"points, and {money.unit}",
            [*HEADERS, "Ratio", "Fresh", "Error", "Expected profit", "Fresh", "Error", "Gain"],
            [
                [
                    *_allocation(row),
                    *(in_points(row[name], "+") for name in ("ratio_change", "fresh_ratio_change")),
                    in_points(row["fresh_ratio_change_error"]),
                    *(money(row[name], "+") for name in ("expected_profit_change", "fresh_expected_profit_change")),
                    money(row["fresh_expected_profit_change_error"]),
                    VERDICTS[row["confirmed"]],
                ]
                for row in checked
            ],
            note="A search favours lucky points, so trust the fresh figures. A gain is confirmed above two errors.",
        )


def _allocation(row: Row) -> list[Cell]:
    shares = (percent(row[name], 1) for name in ("equity", "property", "corporate_bonds"))
    return [str(row["position"] or "Today's"), *shares, number(row["bond_term"])]


def _drawing(rows: list[Row], best: list[Row], scale: float) -> Markup:
    def places(some: list[Row]) -> list[Place]:
        return [(100 * row["ratio"], row["expected_profit"] / scale) for row in some if row["ratio"] is not None]

    def axis(values: tuple[float, ...], title: str) -> axes.Axis:
        margin = MARGIN * (max(values) - min(values) or abs(values[0]) or 1)
        return axes.linear(min(values) - margin, max(values) + margin, title)

    across, up = zip(*places(rows) or [(0.0, 0.0)], strict=True)
    canvas = plot(axis(across, "Solvency ratio, %"), axis(up, ""), 320, grid=True)
    canvas.dots(places(rows), charts.FAINT)
    canvas.dotted_line(places(best), charts.NAVY)
    canvas.dots(places(rows[:1]), charts.AMBER, 5)
    return canvas.drawing()


SECTION = Section(
    "Allocation frontier",
    "Each dot trades today's holdings to one allocation, keeps it, and measures the SCR in full. Expected profit is "
    "the present value of future profits after tax, with the plan's risk premiums. Up and to the right is better.",
    ("allocation_frontier",),
    _parts,
    on_demand=True,
)
