"""The sensitivities."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import Money, share
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped

CHANGES = ("best_estimate_change", "net_assets_change")
LINES = {"protection": "Protection", "borrower": "Borrower insurance"}


def _parts(run: ReportData) -> Iterator[Part]:
    money, rows = run.money, run.query("sensitivities")
    if not rows:
        yield Note("This run values no sensitivity: see the settings under sensitivities.")
        return

    def line(row: Row) -> list[Cell]:
        return [
            row["description"],
            money(row["assets_change"], "+"),
            money(row["best_estimate_change"], "+"),
            share(row["best_estimate_change"], run.company["best_estimate"], 2, "+"),
            money(row["net_assets_change"], "+"),
            money(row["change_error"]),
        ]

    changes = [row["net_assets_change"] / money.scale for row in rows]
    headers = ["Change from the base", "Assets", "Best estimate", "Best estimate, in %", "Assets less best estimate"]
    yield Chart(
        Grid(
            "Change in assets less best estimate",
            money.unit,
            [*headers, "± Error"],
            [line(row) for row in rows],
            note="A change within about twice its Monte Carlo error cannot be told from noise. Changes do not add up, "
            "and are not a capital requirement.",
        ),
        charts.bars(
            [row["description"] for row in rows],
            {charts.AMBER: [min(change, 0) for change in changes], charts.TEAL: [max(change, 0) for change in changes]},
            [money(row["net_assets_change"], "+").text for row in rows],
        ),
        legend={"Loss for the insurer": charts.AMBER, "Gain": charts.TEAL},
        unfolded=True,
    )


SECTION = Section(
    "Sensitivities",
    "Each row values the savings funds again, with one change and the same random numbers. A market shock moves both "
    "the assets and the best estimate, so the chart shows their difference: what is left for shareholders and tax.",
    ("company_sensitivities",),
    _parts,
)


def _by_line(run: ReportData) -> Iterator[Part]:
    rows = [row for row in run.table("line_sensitivities") if row["sensitivity"] != "base"]
    if not rows:
        yield Note("No other line of business joins savings, or the sensitivities are turned off.")
    for line, own in grouped(sorted(rows, key=lambda row: (row["line"], row["position"])), "line").items():
        money = Money.fitting(max(abs(row["best_estimate"]) for row in own))
        cells: list[list[Cell]] = [[row["description"], *(money(row[name], "+") for name in CHANGES)] for row in own]
        headers = ["Change from the base", "Best estimate", "Assets less best estimate"]
        yield Grid(LINES.get(line, line), money.unit, headers, cells)


BY_LINE = Section(
    "Sensitivities of the other lines",
    "Each row values one line of business again, with one change and the same random numbers. Its assets are those "
    "assumed to back its reserves, and the last column counts what reinsurers pay too.",
    ("line_sensitivities",),
    _by_line,
    on_demand=True,
)
