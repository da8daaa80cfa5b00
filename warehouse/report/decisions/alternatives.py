"""The alternatives side by side, and the ratio of each along the ORSA's worst path."""

from collections.abc import Callable, Iterator

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import Number, number, percent
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped
from maille.warehouse.report.solvency.lines import company_money
from maille.warehouse.report.solvency.orsa import COLOURS
from maille.warehouse.report.solvency.view import in_points

BASIS_POINT = 1e-4
Written = Callable[[float | None, str], Number]


def _parts(run: ReportData) -> Iterator[Part]:
    by_rules = grouped(run.table("alternatives"), "rules")
    if len(next(iter(by_rules.values()))) == 1:
        yield Note("There is no alternative yet. Add a section [alternatives.NAME] to the settings.", "prose")
        return
    first = next(iter(by_rules.values()))
    yield Grid(
        "What each one changes", "", ["Alternative", "Changes"], [[x["alternative"], x["description"]] for x in first]
    )
    for rules, rows in by_rules.items():
        yield _ratios(run, rules, rows)
    yield _profits(run, first)
    for rules, rows in by_rules.items():
        if rows[0]["worst_stress"] is not None:
            yield _path(run, rules, rows[0]["worst_stress"])


def _compared(row: Row, name: str, written: Written) -> list[Cell]:
    """Return a figure's change from base and the error of that change, which base itself has none of."""
    return (
        [written(row[f"{name}_change"], "+"), written(row[f"{name}_change_error"], "")] if row["position"] else ["", ""]
    )


def _ratios(run: ReportData, rules: str, rows: list[Row]) -> Chart:
    money, others = company_money(run), rows[1:]
    changes = [100 * (row["ratio_change"] or 0) for row in others]
    lines: list[list[Cell]] = [
        [
            *(row["alternative"], money(row["own_funds"]), money(row["scr"]), percent(row["ratio"], 1)),
            *_compared(row, "ratio", in_points),
            percent(row["worst_ratio"], 1),
            *_compared(row, "worst_ratio", in_points),
            f"{row['worst_stress']}, year {row['worst_year']}" if row["worst_year"] else "",
        ]
        for row in rows
    ]
    return Chart(
        Grid(
            f"Change of today's ratio, under the {rules} rules",
            f"points; amounts in {money.unit}",
            [
                "Alternative",
                "Own funds",
                "SCR",
                "Ratio",
                "Change",
                "Error",
                "Worst ratio",
                "Change",
                "Error",
                "Reached in",
            ],
            lines,
        ),
        charts.bars(
            [row["alternative"] for row in others],
            {charts.AMBER: [min(change, 0) for change in changes], charts.TEAL: [max(change, 0) for change in changes]},
            [in_points(row["ratio_change"], "+").text for row in others],
        ),
        unfolded=True,
    )


def _profits(run: ReportData, rows: list[Row]) -> Grid:
    money = company_money(run)
    lines: list[list[Cell]] = [
        [
            row["alternative"],
            *(money(row["shareholder_value"]), *_compared(row, "shareholder_value", money)),
            *(money(row["expected_profit"]), *_compared(row, "expected_profit", money)),
            *(money(row["planned_profit"]), money(row["planned_profit_change"], "+") if row["position"] else ""),
            percent(row["credited_rate"]),
            number(row["credited_rate_change"], "+,.0f", BASIS_POINT) if row["position"] else "",
        ]
        for row in rows
    ]
    values = ["Shareholder value", "Change", "Error", "Expected profit", "Change", "Error"]
    return Grid(
        "What shareholders and savers get",
        money.unit,
        ["Alternative", *values, "Planned profit", "Change", "Credited rate", "Change, bp"],
        lines,
        note="Shareholder value is market-consistent. Expected profit is a present value with the plan's risk "
        "premiums. The last two are yearly means on the ORSA's first path, which draws no random number.",
    )


def _path(run: ReportData, rules: str, stress: str) -> Chart:
    rows = [row for row in run.table("alternative_paths") if (row["rules"], row["stress"]) == (rules, stress)]
    ratios = {name: [row["ratio"] for row in own] for name, own in grouped(rows, "alternative").items()}
    years, drawn = sorted({row["year"] for row in rows}), dict(zip(ratios, COLOURS, strict=False))
    lines = {colour: [None if each is None else 100 * each for each in ratios[name]] for name, colour in drawn.items()}
    cells: list[list[Cell]] = [
        [str(year), *(percent(own[year] if year < len(own) else None, 0) for own in ratios.values())] for year in years
    ]
    lines = {colour: line + [None] * (len(years) - len(line)) for colour, line in lines.items()}
    return Chart(
        Grid(f"The ratio on the path {stress}, under the {rules} rules", "%", ["Year", *ratios], cells),
        charts.fan(years, {}, {charts.FAINT: [100.0] * len(years), **lines}),
        drawn | {"100%": charts.FAINT},
    )


SECTION = Section(
    "Alternatives",
    "Each strategy is measured in full, today and along the ORSA's paths, on the same random numbers as base. Each "
    "error is the Monte Carlo standard error of the change beside it: a change of less than two errors may be noise.",
    ("alternatives",),
    _parts,
    on_demand=True,
)
