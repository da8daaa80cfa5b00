"""Where on the curve assets and liabilities differ."""

from collections.abc import Iterator

from maille.warehouse.report.elements import axes, charts
from maille.warehouse.report.elements.canvas import plot
from maille.warehouse.report.elements.numbers import Money, number
from maille.warehouse.report.elements.parts import Cell, Chart, Figure, Grid, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row

DURATIONS = {
    "asset_duration": ("Duration of assets", ""),
    "liability_duration": ("Duration of the best estimate", ""),
    "duration_gap": ("Duration gap", "The second is weighted by its share of the assets"),
}
SERIES = {
    "assets_change": ("Assets", charts.NAVY),
    "best_estimate_change": ("Best estimate", charts.TEAL),
    "net_change": ("Net", charts.AMBER),
}
WIDTH = 0.8 / len(SERIES)


def _parts(run: ReportData) -> Iterator[Part]:
    rows, [whole] = run.table("key_rate_sensitivities"), run.table("duration_gap")
    money = Money.fitting(max(abs(row[name]) for row in (*rows, whole) for name in SERIES))
    for name, (label, note) in DURATIONS.items():
        yield Figure(label, number(whole[name], ",.1f"), "years", note)

    def cells(row: Row) -> list[Cell]:
        return [*(money(row[name], "+") for name in SERIES), money(row["net_change_error"])]

    x = axes.Axis(-0.5, len(rows) - 0.5, dict(enumerate(str(row["maturity"]) for row in rows)), "Maturity, in years")
    canvas = plot(x, axes.from_zero(row[name] / money.scale for row in rows for name in SERIES))
    for side, (name, (_, colour)) in enumerate(SERIES.items()):
        for place, row in enumerate(rows):
            start = place + (side - len(SERIES) / 2) * WIDTH
            canvas.box((start, 0), (start + WIDTH, row[name] / money.scale), colour, gap=1)
    yield Chart(
        Grid(
            "Change for a rise of one basis point around each maturity",
            money.unit,
            ["Maturity", *(label for label, _ in SERIES.values()), "Error of the net"],
            [[str(row["maturity"]), *cells(row)] for row in rows],
            total=["All at once", *cells(whole)],
        ),
        canvas.drawing(),
        dict(SERIES.values()),
        unfolded=True,
    )


SECTION = Section(
    "Key rates and the duration gap",
    "Spot rates rise around one maturity at a time, and the company is valued again in full. Where the net change is "
    "positive, liabilities are more exposed than assets, so a fall of that rate costs own funds. Bonds or receiver "
    "swaps of that maturity close the gap.",
    ("key_rate_sensitivities",),
    _parts,
    on_demand=True,
)
