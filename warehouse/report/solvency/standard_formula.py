"""The capital requirement under both regimes, the ratios, and the walk from one to the other."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from maille.warehouse.report.elements.numbers import number, percent
from maille.warehouse.report.elements.parts import Cell, Figure, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.report.solvency import capital
from maille.warehouse.report.solvency import lines as solvency_lines
from maille.warehouse.report.solvency.lines import company_money
from maille.warehouse.report.solvency.view import report_view

RISKS = {
    "interest_up": "Rates up",
    "interest_down": "Rates down",
    "lapse_up": "Lapses up",
    "lapse_down": "Lapses down",
    "lapse_mass": "Mass lapse",
}
STEPS = {"2016": "2016 rules", "correlation": "Correlation of rates and spreads"}
INDENT = "\N{EM SPACE}"


def _parts(run: ReportData) -> Iterator[Part]:
    money, regimes = company_money(run), run.table("solvency")
    for row in regimes:
        amounts = f"{money(row['own_funds']).text} of own funds for {money(row['scr']).text}, in {money.unit}"
        if row["ratio_without_ppe"] is not None:
            amounts += f". Without the PPE: {percent(row['ratio_without_ppe'], 0).text}"
        yield Figure(f"SCR ratio, {row['rules']} rules", percent(row["ratio"], 0), "", amounts)
    for row in regimes:
        amounts = f"{money(row['mcr_own_funds']).text} of own funds for {money(row['mcr']).text}, in {money.unit}"
        yield Figure(f"MCR ratio, {row['rules']} rules", percent(row["mcr_ratio"], 0), "", amounts)
    for row in regimes:
        if short := [
            name for name, funds in (("SCR", "own_funds"), ("MCR", "mcr_own_funds")) if row[funds] < row[name.lower()]
        ]:
            yield Note(
                f"Under the {row['rules']} rules, own funds do not cover the {' or the '.join(short)}.", "warning"
            )
        if row["net_bscr"] - row["bscr"] >= 1:
            excess = f"{money(row['net_bscr'] - row['bscr']).text} ({money.unit})"
            yield Note(
                f"Under the {row['rules']} rules, the net basic SCR is above the gross one by {excess}. The standard "
                "formula does not add that to the SCR.",
                "warning",
            )
    yield from (capital.scr_chart(report_view(run), row, beside=regimes) for row in regimes)
    yield _tree(run, regimes)
    if solvency_lines.is_joined(run):
        yield from solvency_lines.parts(run)
    yield _walk(run)


def _tree(run: ReportData, regimes: Sequence[Row]) -> Grid:
    money, risks = company_money(run), {(row["rules"], row["module"], row["risk"]): row for row in run.table("scr")}

    def line(label: str, *names: str | None) -> list[Cell]:
        return [label, *(money(row[name]) if name else "" for row in regimes for name in names)]

    rows = []
    for module, label in capital.modules(run).items():
        rows.append(line(label.en, f"{module}_gross", f"{module}_net"))
        for risk in dict.fromkeys(risk for _, owner, risk in risks if owner == module != risk):
            amounts = [risks[row["rules"], module, risk][side] for row in regimes for side in ("gross", "net")]
            if any(amounts):
                rows.append([INDENT + RISKS.get(risk, risk.capitalize()), *map(money, amounts)])
    rows += [
        line("Basic SCR, after diversification", "bscr", "net_bscr"),
        line("Operational", "operational", None),
        line("Absorption by discretionary benefits", "fdb_adjustment", None),
        line("Absorption by deferred tax", "tax_adjustment", None),
    ]
    return Grid(
        "The SCR, risk by risk",
        money.unit,
        ["Risk", *(f"{row['rules']}, {side}" for row in regimes for side in ("gross", "net"))],
        rows,
        total=line("SCR", "scr", None),
        note="Risks do not add up to their module, as they diversify. Of the two rate shocks, and of the three lapse "
        "shocks, only the one with the largest net loss counts. Risks that cost nothing are left out. A net loss "
        "above the gross one means that the shock raises discretionary benefits.",
    )


def _walk(run: ReportData) -> Grid:
    money, steps = company_money(run), run.table("solvency_walk")

    def line(label: str, row: Row, before: Row | None = None) -> list[Cell]:
        known = before and None not in (row["ratio"], before["ratio"])
        points = number(row["ratio"] - before["ratio"], "+,.1f", 0.01) if before and known else ""
        amounts = (money(row[name]) for name in ("best_estimate", "risk_margin", "own_funds", "scr"))
        return [label, *amounts, percent(row["ratio"], 1), points]

    def label(row: Row) -> str:
        return STEPS.get(row["step"], str(row["step"]).replace("_", " ").capitalize())

    return Grid(
        "From the 2016 rules to those of 2027",
        money.unit,
        ["After the change of", "Best estimate", "Risk margin", "Own funds", "SCR", "Ratio", "Change, in points"],
        [line(label(steps[0]), steps[0]), *(line(label(row), row, before) for before, row in pairwise(steps))],
        total=line("2027 rules", steps[-1], steps[0]),
        note="Each line keeps the changes above it, so the size of a step depends on their order.",
    )


SECTION = Section(
    "Solvency II",
    "The SCR is the standard formula's loss of one year in 200, and each ratio is the own funds that may "
    "cover a requirement over that requirement. A gross loss holds discretionary benefits at their base value; a net "
    "one lets them fall. The 2027 rules are applied to the same date, contracts and assets.",
    ("solvency", "scr", "solvency_walk"),
    _parts,
    on_demand=True,
)
