"""Borrower insurance: what the loans are worth, their accounts, and their margins by segment."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.by_year import amounts
from maille.warehouse.report.elements.numbers import Money, Number, number, percent
from maille.warehouse.report.elements.parts import Chart, Figure, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped
from maille.warehouse.report.general.quality import rejections
from maille.warehouse.schema.savings.quality import LOAN_REJECTED_ROWS

LINES = {
    "premiums": "Premiums",
    "claims": "Claims",
    "commissions": "Commissions",
    "broker_margin": "Of which the broker keeps",
    "expenses": "Expenses",
    "interest": "Interest",
    "prc": "PRC",
    "result": "Result",
    "claims_paid": "Claims paid",
    "claim_reserve": "Claim reserve",
}
STOCKS = ("prc", "claim_reserve")
VALUES = {
    "death": "Death and loss of autonomy, with expenses per loan",
    "incapacity": "Future incapacity and disability",
    "unemployment": "Future unemployment",
    "open_claims": "Claims in progress",
}
SUMMED = {"premiums": "Premiums", "claims": "Claims", "result": "Result"}
BROKER = "Broker's margin"
RATIOS = {"loss_ratio": "Loss ratio", "margin": "Margin", "broker_margin_rate": BROKER}


def _money(run: ReportData) -> Money:
    return Money.fitting(max(abs(run.table("loan_valuation")[0][name]) for name in (*SUMMED, "best_estimate")))


def _accounts(run: ReportData) -> Iterator[Part]:
    whole, years, money = run.table("loan_valuation")[0], run.table("loan_results"), _money(run)
    capital = Money.fitting(whole["insured_capital"])
    yield Figure("Insured capital", capital(whole["insured_capital"]), capital.unit, f"{whole['loans']:,.0f} loans")
    yield Figure("Best estimate", money(whole["best_estimate"]), money.unit, "Negative when premiums exceed outgo")
    yield Figure("Loss ratio", percent(whole["loss_ratio"], 1), "", "Claims over premiums, to the end")
    yield Figure("Margin", percent(whole["margin"], 1), "", "Result over premiums, to the end")
    yield Figure(BROKER, percent(whole["broker_margin_rate"], 1), "", "Commissions that it keeps, over premiums")
    if "borrower.file" not in run.files:
        yield Note("These loans are synthetic. Give yours in borrower.file.", "warning")
    yield from rejections(run, LOAN_REJECTED_ROWS)
    if whole["prc"] > 0:
        opening = f"{money(whole['prc']).text} ({money.unit})"
        yield Note(f"Results and margins include the release of the opening PRC, of {opening}.", "warning")
    yield Grid(
        "Best estimate",
        money.unit,
        ["Part", "Value"],
        [[label, money(whole[name])] for name, label in VALUES.items() if whole[name] or name != "unemployment"],
        ["Total", money(whole["best_estimate"])],
    )
    yield Grid(
        "Accounts up to each horizon",
        money.unit,
        ["Up to", *SUMMED.values(), *RATIOS.values()],
        [
            [_horizon(row), *(money(row[name]) for name in SUMMED), *_ratios(row)]
            for row in run.table("loan_margins")
            if row["attribute"] == "all"
        ],
    )
    flows = {"premiums": charts.NAVY, "claims": charts.AMBER, "result": charts.TEAL}
    for title, rows, colours in (
        ("Premiums, claims and result", years[1:], flows),
        ("Reserves at each year's end", years, {"claim_reserve": charts.AMBER, "prc": charts.NAVY}),
    ):
        yield amounts(title, money, rows, {name: (LINES[name], colour) for name, colour in colours.items()})
    yield Grid(
        "Yearly accounts",
        money.unit,
        ["Year", *LINES.values()],
        [[str(row["year"]), *(money(row[name]) for name in LINES)] for row in years],
        ["Total", *("" if name in STOCKS else money(sum(row[name] for row in years)) for name in LINES)],
        note="Reserves are balances at the year's end. The result bears the rise of the PRC.",
        folded=True,
    )


def _margins(run: ReportData) -> Iterator[Part]:
    money, table = _money(run), [row for row in run.table("loan_margins") if row["attribute"] != "all"]
    last = [row for row in table if row["horizon"] == "end"]
    scale = [(row["segment"], row["margin"] or 0) for row in last]
    for attribute, rows in grouped(last, "attribute").items():
        if len(rows) < 2:
            continue
        margins = [row["margin"] or 0 for row in rows]
        yield Chart(
            Grid(
                f"Margin by {attribute.replace('_', ' ')}",
                f"amounts in {money.unit}",
                ["Segment", "Loans", "Premiums", *RATIOS.values()],
                [[row["segment"], number(row["loans"]), money(row["premiums"]), *_ratios(row)] for row in rows],
                half=True,
            ),
            charts.bars(
                [row["segment"] for row in rows],
                {charts.TEAL: [max(each, 0) for each in margins], charts.AMBER: [min(each, 0) for each in margins]},
                [percent(row["margin"], 1).text for row in rows],
                half=True,
                beside=scale,
            ),
        )
    horizons = {row["horizon"]: _horizon(row) for row in table}
    cells = {(row["attribute"], row["segment"], row["horizon"]): row for row in table}
    for name, title in RATIOS.items():
        keys = [(row["attribute"], row["segment"]) for row in last]
        body = [[*key, *(percent(cells[*key, horizon][name], 1) for horizon in horizons)] for key in keys]
        yield Grid(f"{title} up to each horizon", "", ["Attribute", "Segment", *horizons.values()], body, folded=True)


def _horizon(row: Row) -> str:
    return "The end" if row["horizon"] == "end" else f"Year {row['horizon']}"


def _ratios(row: Row) -> list[Number]:
    return [percent(row[name], 1) for name in RATIOS]


NEEDS = ("loan_valuation", "loan_results", "loan_margins")
SECTIONS: tuple[Section, ...] = (
    Section(
        "Borrower insurance",
        "The loans run off with no new business. A claim is charged in full to the year in which it starts, and paid "
        "from the claim reserve. The increasing-risk reserve (PRC) holds what later premiums will not cover.",
        NEEDS,
        _accounts,
        on_demand=True,
    ),
    Section(
        "Loan margins by segment",
        "A margin is the result over premiums before tax, up to the end of the loans. A couple is classed by its "
        "first borrower. Prices cannot depend on sex, though claims do.",
        NEEDS,
        _margins,
        on_demand=True,
    ),
)
