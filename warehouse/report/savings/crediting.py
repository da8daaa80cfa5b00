"""Fan charts of the credited rate and the PPE."""

from collections.abc import Iterator

from maille.warehouse.report.elements.by_year import distribution
from maille.warehouse.report.elements.numbers import in_percent, percent
from maille.warehouse.report.elements.parts import Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData

HIGHEST_RATE = 20.0  # percent. A dying fund's last contracts can get far more, which would flatten every other year
FUND_YEARS = (1, 2, 5, 10, 20)


def _parts(run: ReportData) -> Iterator[Part]:
    money, quantiles = run.money, run.query("fans")
    rates, ppe = ([row for row in quantiles if row["measure"] == name] for name in ("credited_rate", "ppe"))
    sharing = run.by_fund("crediting", "discretionary")
    if not any(sharing.values()):
        yield Note("This run values the guarantees alone: there is no profit sharing, and so no PPE.")
    if not rates:
        yield Note("No euro reserve stays to the end of a year, so no rate is credited and there is no PPE to chart.")
        return

    note = "Years and scenarios in which no euro reserve stays are left out."
    ceiling = None
    if (highest := max(row["p95"] for row in rates)) * 100 > HIGHEST_RATE:
        ceiling = HIGHEST_RATE
        note += f" The chart is cut at {ceiling:.0f}%, though the fan reaches {percent(highest, 0).text}: see its data."
    yield distribution(
        "Rate credited on euro reserves", "% a year, net of fees", rates, in_percent, 0.01, note, ceiling
    )
    if any(sharing.values()):
        note = "What is left in it goes to policyholders when the last euro reserves leave, or the projection ends."
        yield distribution(
            "Profit-sharing reserve (PPE) at the end of each year", money.unit, ppe, money, money.scale, note
        )

    by_fund: dict[str, dict[int, float]] = {}
    for row in run.query("credited_rates"):
        by_fund.setdefault(row["fund"], {})[row["year"]] = row["mean"]
    if len(by_fund) > 1:
        years = [year for year in FUND_YEARS if year <= rates[-1]["year"]]
        yield Grid(
            "Mean credited rate by fund",
            "% a year, net of fees",
            ["Fund", *(f"Year {year}" for year in years)],
            [[fund, *(in_percent(means.get(year)) for year in years)] for fund, means in by_fund.items()],
            note="Each fund credits its own rate. The chart weights them by the reserves that earn them.",
        )


SECTION = Section(
    "Credited rate and PPE",
    "The PPE holds profits that belong to policyholders but are not yet credited, and so smooths their rate. A wider "
    "fan means more dependence on markets; the scenarios are made for pricing (risk-neutral), and are not forecasts.",
    ("company_flow_quantiles", "cash_flow_quantiles", "funds"),
    _parts,
)
