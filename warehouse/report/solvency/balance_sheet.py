"""The Solvency II balance sheet beside the statutory one, and own funds by tier."""

from collections.abc import Iterable, Iterator

from maille.warehouse.report.elements.parts import Cell, Grid, Part, Section
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.report.solvency import capital
from maille.warehouse.report.solvency.lines import company_money
from maille.warehouse.report.solvency.view import report_view

SIDES = {"assets": "Assets", "liabilities": "Liabilities and own funds"}


def _parts(run: ReportData) -> Iterator[Part]:
    money, regimes, sheet = company_money(run), run.table("solvency"), run.table("solvency_balance_sheet")
    names = [f"{row['rules']} rules" for row in regimes]
    for side, title in SIDES.items():
        items: dict[str, list[float]] = {}
        for row in sheet:
            if row["side"] == side:
                items.setdefault(row["item"], [row["statutory"]]).append(row["amount"])
        yield Grid(
            title,
            money.unit,
            ["Item", "Statutory", *names],
            [[item, *map(money, amounts)] for item, amounts in items.items() if any(amounts)],
            total=["Total", *(money(sum(column)) for column in zip(*items.values(), strict=True))],
            half=True,
        )

    def line(label: str, name: str) -> list[Cell]:
        return [label, *(money(row[name]) for row in regimes)]

    yield capital.tiers(report_view(run), regimes, half=True)
    yield Grid(
        "Minimum capital requirement",
        money.unit,
        ["Step", *names],
        [
            line("Linear formula", "linear_mcr"),
            line("Floor of the corridor", "mcr_floor"),
            line("Cap of the corridor", "mcr_cap"),
            line("Absolute floor", "absolute_mcr"),
        ],
        total=line("MCR", "mcr"),
        half=True,
    )
    if {"company_valuation", "solvency_shocks"} <= run.tables:
        yield _best_estimates(run)


def _best_estimates(run: ReportData) -> Grid:
    """Walk from the valuation's best estimate to that of Solvency II. Each line is read, and none is a remainder."""
    money, regimes, valued = company_money(run), run.table("solvency"), run.company["best_estimate"]
    # An older run has `line_shocks` only if a line joins savings.
    runs = run.optional("line_shocks") or [row | {"line": "savings"} for row in run.table("solvency_shocks")]
    bases = {(row["line"], row["rules"]): row["best_estimate"] for row in runs if row["shock"] == "base"}

    def line(label: str, amounts: Iterable[float], sign: str = "+") -> list[Cell]:
        return [label, *(money(amount, sign) for amount in amounts)]

    others = dict.fromkeys(name for name, _ in bases if name != "savings")
    return Grid(
        "From the valuation's best estimate to that of Solvency II",
        money.unit,
        ["Step", *(f"{row['rules']} rules" for row in regimes)],
        [
            line("Savings, as in the headline figures, with all the PPE", [valued] * len(regimes), ""),
            line("Savings on the regime's own curve", (bases["savings", row["rules"]] - valued for row in regimes)),
            *(line(f"Other line: {name}", (bases[name, row["rules"]] for row in regimes)) for name in others),
            line("PPE admitted as own funds", (-row["surplus_funds"] for row in regimes)),
        ],
        total=line("Best estimate of Solvency II", (row["best_estimate"] for row in regimes), ""),
        note="The valuation counts the whole PPE as owed to policyholders. Solvency II moves its admitted part to own "
        "funds, and each regime extrapolates and adjusts the curve in its own way.",
    )


SECTION = Section(
    "Solvency II balance sheet",
    "Assets are at market value, and contracts at their best estimate plus a risk margin. In the statutory column, "
    "guaranteed benefits are the euro reserves and discretionary benefits are the PPE. Own funds are the excess of "
    "assets over liabilities and the subordinated debt, within the limits of each tier.",
    ("solvency", "solvency_balance_sheet"),
    _parts,
    on_demand=True,
)
