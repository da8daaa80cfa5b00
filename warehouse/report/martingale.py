"""The martingale test of the scenarios."""

from collections.abc import Iterator

from maille.warehouse.report import charts
from maille.warehouse.report.numbers import number, percent
from maille.warehouse.report.parts import Cell, Chart, Grid, Part, Section
from maille.warehouse.report.run import Run

ASSETS = {
    "deflator": ("Euro due that year", charts.NAVY),
    "bond": ("Ten-year bond", charts.BLUE),
    "equity": ("Equity", charts.AMBER),
    "property": ("Property", charts.TEAL),
}


def _parts(run: Run) -> Iterator[Part]:
    tests = {(row["asset"], row["year"]): row for row in run.query("martingale")}
    years = sorted({year for _, year in tests})

    def line(year: int) -> list[Cell]:
        values = (tests[asset, year][name] for asset in ASSETS for name in ("drawn_gap", "standard_error"))
        return [str(year), *(number(value, ",.3f", 0.01) for value in values)]

    left = percent(max(abs(test["used_gap"]) for test in tests.values()), 4).text
    yield Chart(
        Grid(
            "Mean discounted value less today's price, in the scenarios as drawn",
            "% of the price",
            ["Year", *(header for label, _ in ASSETS.values() for header in (label, "± Error"))],
            [line(year) for year in years],
            note=f"In the scenarios that the valuation uses, after any correction, the largest gap is {left}.",
        ),
        charts.fan(
            years,
            {},
            {
                colour: [tests[asset, year]["drawn_gap"] * 100 for year in years]
                for asset, (_, colour) in ASSETS.items()
            },
        ),
        dict(ASSETS.values()),
    )


SECTION = Section(
    "Martingale test",
    "Scenarios fit for pricing give no free gain: once discounted, each investment is worth on average what it costs "
    "today. Chance leaves a gap, which the martingale check above compares with its standard error.",
    ("martingale_tests",),
    _parts,
)
