"""This run beside the entity's previous close, and the trend over its closes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import duckdb

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import Money, Number, number, percent
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData

SHOWN_CLOSES = 20
RATIO = "Solvency ratio"
# By table: each figure's column and label. Those of `solvency` come once for each set of rules.
FIGURES = {
    "company_valuation": {
        "assets": "Savings assets",
        "reserves": "Savings reserves",
        "best_estimate": "Savings best estimate",
    },
    "solvency": {"own_funds": "Own funds", "scr": "SCR", "ratio": RATIO},
    "protection_summary": {"bel": "Protection best estimate"},
    "loan_valuation": {"best_estimate": "Borrower best estimate"},
}
Series = Mapping[str, Mapping[date, float]]  # by label and valuation date


def _parts(run: ReportData) -> Iterator[Part]:
    today = run.table("warehouse_info")[0]["valuation_date"]
    try:
        series = _series(run, today)
    except duckdb.Error:
        yield Note("The earlier closes cannot be read: some of their files are missing or damaged.", "warning")
        return
    days = sorted({day for values in series.values() for day in values})[-SHOWN_CLOSES:]
    if len(days) < 2:
        return
    money = Money.fitting(max(abs(value) for values in series.values() for value in values.values()))

    def cell(label: str, value: float | None) -> Number:
        return percent(value, 1) if label.startswith(RATIO) else money(value)

    def line(label: str) -> list[Cell]:
        before, now = series[label].get(days[-2]), series[label].get(today)
        change = None if before is None or now is None else now - before
        moved = number(change, "+,.1f", 0.01) if label.startswith(RATIO) else money(change, "+")
        return [label, cell(label, before), cell(label, now), moved]

    def chart(title: str, unit: str, scale: float, colours: Mapping[str, str]) -> Chart:
        drawn = {label: colour for label, colour in colours.items() if label in series}
        rows: list[list[Cell]] = [[str(day), *(cell(name, series[name].get(day)) for name in drawn)] for day in days]
        lines = {
            colour: [series[name][day] / scale if day in series[name] else None for day in days]
            for name, colour in drawn.items()
        }
        return Chart(Grid(title, unit, ["Date", *drawn], rows), charts.dated(days, lines), drawn)

    yield Grid(
        f"Since the close of {days[-2].day} {days[-2]:%B %Y}",
        money.unit,
        ["Figure", str(days[-2]), str(today), "Change"],
        [line(label) for label in series],
        note="A ratio's change is in points. " * any(label.startswith(RATIO) for label in series)
        + "Each close keeps the figures that its own version of maille gave.",
    )
    amounts = [label for label in series if label.endswith(("best estimate", "assets"))]
    colours = (charts.GREY, charts.NAVY, charts.TEAL, charts.AMBER)
    yield chart("Assets and best estimates", money.unit, money.scale, dict(zip(amounts, colours, strict=False)))


def _series(run: ReportData, today: date) -> Series:
    """Return each figure that this run has, at each of the entity's earlier closes and today."""
    series: dict[str, dict[date, float]] = defaultdict(dict)
    for table, figures in FIGURES.items():
        rows = [row | {"valuation_date": today} for row in run.optional(table)]
        for row in [*rows, *run.earlier(table)] if rows else ():
            for column, name in figures.items():
                label, day = name + (f", {row['rules']} rules" if "rules" in row else ""), row["valuation_date"]
                if row.get(column) is not None:
                    series[label][day] = series[label].get(day, 0.0) + row[column]  # protection's are by product
    return series


SECTION = Section(
    "Earlier closes",
    "A close is a run that was recorded for good at its valuation date. This section sets today's figures beside those "
    "of the same entity's closes at earlier dates.",
    (),
    _parts,
    on_demand=True,
)
