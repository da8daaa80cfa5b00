"""The ratio along each path of the ORSA, and the reverse stress."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import number, percent, share
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped
from maille.warehouse.report.solvency import lines as solvency_lines
from maille.warehouse.report.solvency.lines import company_money

COLOURS = (charts.NAVY, charts.AMBER, charts.TEAL, charts.BLUE, charts.GREY, charts.INK)  # further paths are not drawn
RISKS = {
    "equity": "Fall of equity",
    "property": "Fall of property",
    "rates_up": "Rise of rates",
    "rates_down": "Fall of rates",
    "spreads": "Wider corporate spreads",
    "government_spreads": "Wider government spreads",
}
PLANNED = {
    "euro_premiums": "Premiums in euros",
    "unit_premiums": "Premiums in units",
    "benefits": "Benefits",
    "investment_income": "Investment income",
    "default_losses": "Expected defaults, which it is net of",
    "realised_gains": "Realised gains",
    "expenses": "Expenses and trail commissions",
    "acquisition_costs": "Acquisition costs",
    "debt_coupons": "Coupons of subordinated debt",
    "result": "Result before tax",
    "tax": "Tax",
    "dividend": "Dividends",
    "euro_reserve": "Euro reserves at year end",
    "unit_reserve": "Units at year end",
    "ppe": "PPE at year end",
}


def _parts(run: ReportData) -> Iterator[Part]:
    money, steps = company_money(run), run.table("orsa_paths")
    closings = {(row["stress"], row["year"], row["rules"]): row for row in run.table("orsa")}
    paths, years = {row["stress"]: row["description"] for row in steps}, sorted({row["year"] for row in steps})
    drawn = dict(zip(paths, COLOURS, strict=False))
    for rules in sorted({rules for _, _, rules in closings}):
        ratios = {path: [closings[path, year, rules]["ratio"] for year in years] for path in paths}
        lines = {
            colour: [None if each is None else 100 * each for each in ratios[path]] for path, colour in drawn.items()
        }
        rows: list[list[Cell]] = [[str(year), *(percent(ratios[path][year], 0) for path in paths)] for year in years]
        yield Chart(
            Grid(f"Own funds over the SCR, under the {rules} rules", "%", ["Year", *paths], rows),
            charts.fan(years, {}, {charts.FAINT: [100.0] * len(years), **lines}),
            drawn | {"100%": charts.FAINT},
        )

    def line(step: Row) -> list[Cell]:
        closing = closings[step["stress"], step["year"], step["steering_rules"]]
        market = [percent(step["ten_year_rate"]), number(step["equity"], ".2f")]
        figures = [money(closing["own_funds"]), money(closing["scr"]), percent(closing["ratio"], 0)]
        figures.append(percent(closing["ratio_without_ppe"], 0))
        return [step["stress"], str(step["year"]), step["steering_rules"], *market, *figures, step["actions"]]

    yield Grid(
        "Each closing, under the rules that steer it",
        money.unit,
        [
            "Path",
            "Year",
            "Rules",
            "Ten-year rate",
            "Equity index",
            "Own funds",
            "SCR",
            "Ratio",
            "Without the PPE",
            "Actions in the year",
        ],
        [line(step) for step in steps],
        note=" ".join(f"{path}: {description}." for path, description in paths.items() if description),
    )
    yield from _business_plan(run, steps[0]["stress"])
    if solvency_lines.is_joined(run):
        yield solvency_lines.accounts(run)
    if reverse := run.table("reverse_stress"):
        yield Grid(
            f"Reverse stress, under the {reverse[0]['rules']} rules",
            "",
            ["Instant shock", "Ratio aimed at", "Outcome", "Size", "Ratio then"],
            [
                [
                    RISKS[row["risk"]],
                    percent(row["threshold"], 0),
                    row["outcome"],
                    percent(row["size"]),
                    percent(row["ratio"], 0),
                ]
                for row in reverse
            ],
        )


def _business_plan(run: ReportData, path: str) -> Iterator[Grid]:
    """Yield the savings funds' accounts on one path, unless an earlier version left their income out."""
    accounts, money = [row for row in run.table("orsa_accounts") if row["stress"] == path], run.money
    by_year = grouped(accounts, "year")
    years = [year for year in by_year if year]
    if any(row.get("investment_income") is None for year in years for row in by_year[year]):
        return

    def credited(year: int) -> Cell:
        opening = [row["euro_reserve"] for row in by_year[year - 1]]
        return share(
            sum(row["credited_rate"] * size for row, size in zip(by_year[year], opening, strict=True)), sum(opening), 2
        )

    rows: list[list[Cell]] = [
        [label, *(money(sum(row[name] for row in by_year[year])) for year in years)] for name, label in PLANNED.items()
    ]
    rows.append(["Credited rate", *map(credited, years)])
    yield Grid(f"The savings funds' accounts on the path {path}", money.unit, ["Year", *map(str, years)], rows)


SECTION = Section(
    "ORSA",
    "Each path rolls the whole balance sheet forward, with its sales, dividends and management actions. At each year "
    "end, own funds and the SCR are measured again in full.",
    ("orsa",),
    _parts,
    on_demand=True,
)
