"""The value of a year's sales of each product, and what shareholders advance for them."""

from collections.abc import Iterator
from itertools import accumulate

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import Money, number, percent, share
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped
from maille.warehouse.report.solvency.orsa import COLOURS

AMOUNTS = ("premiums", "future_profits", "acquisition_costs", "cost_of_capital", "value")
SHOWN_YEARS = 30


def _parts(run: ReportData) -> Iterator[Part]:
    if not (rows := run.table("new_business_value")):
        return
    money, by_line = Money.fitting(max(abs(row[name]) for row in rows for name in AMOUNTS)), grouped(rows, "line")

    def label(row: Row) -> str:
        return f"{row['line']}: {row['product']}" if len(by_line) > 1 else str(row["product"])

    def total(name: str, some: list[Row]) -> list[Cell]:
        sums = {column: sum(row[column] for row in some) for column in (*AMOUNTS, "scr")}
        margin = share(sums["value"], sums["premiums"], 2)
        return [name, *(money(sums[column]) for column in AMOUNTS), "", margin, money(sums["scr"]), "", ""]

    lines: list[list[Cell]] = []
    for line, own in by_line.items():
        for row in own:
            figures = [money(row["value_error"]), percent(row["margin"]), money(row["scr"]), percent(row["irr"], 1)]
            lines.append([label(row), *(money(row[name]) for name in AMOUNTS), *figures, number(row["payback"])])
        lines += [total(f"All {line}", own)] * (len(by_line) > 1 and len(own) > 1)
    margins, costs = [100 * (row["margin"] or 0) for row in rows], ["Acquisition", "Cost of capital"]
    yield Chart(
        Grid(
            "Margin of a year's sales",
            f"% of premiums; amounts in {money.unit}",
            [
                "Product",
                "Premiums",
                "Future profits",
                *costs,
                "Value",
                "Error",
                "Margin",
                "SCR",
                "Return",
                "Payback, years",
            ],
            lines,
            total=total("Total", rows),
        ),
        charts.bars(
            list(map(label, rows)),
            {charts.AMBER: [min(each, 0) for each in margins], charts.TEAL: [max(each, 0) for each in margins]},
            [percent(row["margin"]).text for row in rows],
        ),
        unfolded=True,
    )
    if solved := [row for row in rows if row["solved_for"]]:
        yield Grid(
            "Terms that give the target margin",
            "",
            ["Product", "Margin", "Target", "Term", "In the plan", "Needed"],
            [
                [
                    *(label(row), percent(row["margin"]), percent(row["target_margin"]), row["solved_for"]),
                    *(percent(row["current"], 3), percent(row["solution"], 3)),
                ]
                for row in solved
            ],
        )
    largest = sorted((row for row in rows if row["premiums"]), key=lambda row: -row["premiums"])[: len(COLOURS)]
    yield _paybacks(run, {label(row): row for row in largest})


def _paybacks(run: ReportData, products: dict[str, Row]) -> Chart:
    flows, years = grouped(run.table("new_business_flows"), "line", "product"), range(SHOWN_YEARS + 1)
    sums = {}
    for name, row in products.items():
        own = [each["flow"] / row["premiums"] for each in flows[row["line"], row["product"]]]
        sums[name] = list(accumulate([*own, *[0.0] * len(years)][: len(years)]))
    drawn = dict(zip(sums, COLOURS, strict=False))
    cells: list[list[Cell]] = [[str(year), *(percent(own[year]) for own in sums.values())] for year in years]
    return Chart(
        Grid("What shareholders have got back, capital included", "% of premiums", ["Year", *sums], cells),
        charts.fan(years, {}, {colour: [100 * each for each in sums[name]] for name, colour in drawn.items()}),
        drawn,
    )


SECTION = Section(
    "Value of new business",
    "The company is valued in full with a year's sales of one product, and without. The difference is after options, "
    "acquisition costs, tax and the cost of capital. The return and the payback count no risk premium.",
    ("new_business_value",),
    _parts,
    on_demand=True,
)
