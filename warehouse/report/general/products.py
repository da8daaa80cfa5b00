"""The section on the user's own products: what each best estimate is made of, and when it falls due."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.by_year import amounts
from maille.warehouse.report.elements.numbers import Money
from maille.warehouse.report.elements.parts import Cell, Grid, Part, Section
from maille.warehouse.report.elements.run import ReportData, grouped
from maille.warehouse.schema.products import flows_table, summary_table, valued_products

DRAWN_YEARS = 60
SERIES = {"income": ("Income", charts.NAVY), "outgo": ("Outgo", charts.AMBER)}


def _parts(run: ReportData) -> Iterator[Part]:
    for product in valued_products(run.tables):
        flows = run.table(summary_table(product).name)
        money = Money.fitting(max(abs(row["total"]) for row in flows))
        rows: list[list[Cell]] = [
            [row["flow"], row["direction"], row["timing"], money(row["total"]), money(row["best_estimate"])]
            for row in flows
        ]
        yield Grid(
            f"Best estimate of {product}",
            money.unit,
            ["Flow", "Direction", "Within a step", "Not discounted", "Present value"],
            rows,
            ["Best estimate", "", "", "", money(sum(row["best_estimate"] for row in flows))],
            note=f"On {run.data()[product]}. Income counts as negative.",
        )
        steps = ({"of": int(row["time"]) + 1, "flows": row} for row in run.table(flows_table(product).name))
        sides, years = grouped(flows, "direction"), []
        for year, own in grouped(steps, "of").items():
            totals = {side: sum(s["flows"][row["flow"]] for s in own for row in sides[side]) for side in sides}
            years.append({"year": year, **totals})
        series = {side: SERIES[side] for side in sides}
        if years:
            yield amounts(f"Yearly flows of {product}", money, years, series, drawn=DRAWN_YEARS)


SECTION = Section(
    "Your own products",
    "Each product is projected by its function in your model, policy by policy, and discounted on the risk-free curve. "
    "A negative best estimate means that the income to come is worth more than the outgo.",
    (),
    _parts,
    on_demand=True,
)
