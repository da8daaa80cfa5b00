"""The ratio along each path of the ORSA, and the reverse stress."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import number, percent
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.report.solvency import lines as solvency_lines
from maille.warehouse.report.solvency.lines import company_money

COLOURS = (charts.NAVY, charts.AMBER, charts.TEAL, charts.BLUE, charts.INK, charts.GREY)  # further paths are not drawn
RISKS = {
    "equity": "Fall of equity",
    "property": "Fall of property",
    "rates_up": "Rise of rates",
    "rates_down": "Fall of rates",
    "spreads": "Wider corporate spreads",
    "government_spreads": "Wider government spreads",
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


SECTION = Section(
    "ORSA",
    "Each path rolls the whole balance sheet forward, with its sales, dividends and management actions. At each year "
    "end, own funds and the SCR are measured again in full.",
    ("orsa",),
    _parts,
    on_demand=True,
)
