"""The sections on protection points."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median

from maille.warehouse.report.compression import validation
from maille.warehouse.report.compression.study import LEAST_ERROR
from maille.warehouse.report.compression.validation import verdict
from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.canvas import Place
from maille.warehouse.report.elements.numbers import Money, number, relative
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped
from maille.warehouse.text import counted

STRESSES = validation.STRESSES | {"base": "Unstressed", "expenses": "Expenses +10%, inflation +1 point"}
MEASURES = {
    "policy_count": "Contracts",
    "sum_assured": "Sums assured",
    "reserve": "Reserve",
    "bel": "BEL",
    "pvfp": "PVFP",
    "ceded_bel": "Ceded BEL",
    "net_pvfp": "Net PVFP",
    "options": "Cost of options",
    "risk_adjustment": "Risk adjustment",
    "csm": "CSM",
}
TARGETS = {
    "values": ("NNLS on BEL, PVFP and flows", charts.BLUE),
    "correlated": ("NNLS on correlated flows", charts.TEAL),
    "reserve": ("NNLS on reserves", charts.AMBER),
    "bel": ("NNLS on BEL", charts.GREY),
    "pvfp": ("NNLS on PVFP", charts.PALE),
}
SHOWN_GROUPS = 10


def _points(run: ReportData) -> Iterator[Part]:
    [summary], errors = run.table("protection_points_summary"), run.table("protection_point_errors")
    money = Money.fitting(max(abs(row["whole"]) for row in errors if row["measure"] != "policy_count"))
    outcome = "They pass their validation" if summary["passed"] else "They do not pass their validation"
    sides = ", before and after reinsurance," if any(row["measure"] == "ceded_bel" for row in errors) else ""
    margins = ""
    if summary.get("margin_error") is not None:  # a run of an earlier version has none
        margins = f" Options, risk adjustment and CSM are within {relative(summary['margin_error'], '').text}."
    yield Note(
        f"{counted(summary['points'], 'point')} by {summary['method']} for {counted(summary['contracts'], 'row')} of "
        f"contracts in {counted(summary['groups'], 'group')}. {outcome}: BEL and PVFP{sides} are within "
        f"{relative(summary['error'], '').text} of the whole book's, and within "
        f"{relative(summary['stress_error'], '').text} under the stresses.{margins}",
        "good" if summary["passed"] else "warning",
    )
    by_group = grouped(run.table("protection_point_group_errors"), "stress", "measure")
    lines: list[list[Cell]] = []
    for row in errors:
        amount = number if row["measure"] == "policy_count" else money
        own = [abs(each["error"]) for each in by_group[row["stress"], row["measure"]] if each["error"] is not None]
        lines.append(
            [
                *(STRESSES[row["stress"]], MEASURES[row["measure"]], "yes" if row["fitted"] else "no"),
                *(amount(row["whole"]), amount(row["compressed"]), relative(row["error"])),
                relative(median(own) if own else None, ""),
                "" if row["passed"] is None else verdict(row["passed"]),
            ]
        )
    yield Grid(
        "The points against the whole book",
        f"amounts in {money.unit}",
        ["Run", "Figure", "Fitted", "Whole book", "Points", "Error", "In the median group", "Verdict"],
        lines,
        note="A fitted figure proves little. The errors of groups cancel in the total, so a group is less exact than "
        "the book.",
    )
    yield _worst_groups(run, [row for (_, measure), rows in by_group.items() if measure == "bel" for row in rows])


def _worst_groups(run: ReportData, rows: list[Row]) -> Grid:
    worst: dict[str, Row] = {}
    for row in sorted(rows, key=lambda row: -abs(row["compressed"] - row["whole"])):
        worst.setdefault(row["group_id"], row)
    shown = list(worst.values())[:SHOWN_GROUPS]
    money = Money.fitting(max(abs(row["whole"]) for row in shown))
    points = Counter(row["group_id"] for row in run.table("protection_points"))
    return Grid(
        "Groups with the largest gaps in BEL",
        f"amounts in {money.unit}",
        ["Group", "Points", "Worst run", "BEL", "Gap", "Error", "Of its size"],
        [
            [
                *(row["group_id"], number(points[row["group_id"]]), STRESSES[row["stress"]], money(row["whole"])),
                *(money(row["compressed"] - row["whole"], "+"), relative(row["error"]), relative(row["error_of_size"])),
            ]
            for row in shown
        ],
        note="Size is the present value of premiums, benefits and costs, all taken as positive.",
        folded=True,
    )


def _study(run: ReportData) -> Iterator[Part]:
    ranking = run.table("protection_study_ranking")
    recipes: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for row in ranking:
        recipes[_style(row)[0], _style(row)[1], row["preclustering"]].append(row)
    passing = [row for row in ranking if row["passed"]]
    best = min(passing, key=lambda row: (row["points"], row["rank"])) if passing else min(ranking, key=_height)
    cut = "" if best["preclustering"] == "none" else f" after {best['preclustering']}"
    yield Note(
        f"{'The fewest points that pass' if passing else 'No trial passes. The least error'}: "
        f"{counted(best['points'], 'point')} by {_style(best)[0]}{cut}, within "
        f"{relative(best['stress_error'], '').text} under the stresses.",
        "good" if passing else "warning",
    )
    lines = [(colour, [_place(row) for row in rows]) for (_, colour, _), rows in recipes.items()]
    budgets = [f"{row['budget']:,}" for row in next(iter(recipes.values()))]
    yield Chart(
        Grid(
            "Error against points",
            "largest error of BEL or PVFP under a stress, in %",
            ["Method", "Pre-clustering", *budgets],
            [
                [name, preclustering, *(relative(row["stress_error"], "") for row in rows)]
                for (name, _, preclustering), rows in recipes.items()
            ],
            note="Lower and further left is better. NNLS has a line for each pre-clustering. Rings mark the trials "
            "that pass. Columns are budgets, not always used in full.",
        ),
        charts.log_lines(lines, [_place(row) for row in passing], "Model points"),
        legend={name: colour for name, colour, _ in recipes},
        unfolded=True,
    )
    trial = ("method", "targets", "preclustering", "budget")
    base = {
        (*(row[name] for name in trial), row["measure"]): row["error"]
        for row in run.table("protection_study_errors")
        if row["stress"] == "base"
    }
    yield Grid(
        f"Errors at a budget of {best['budget']:,}",
        "",
        ["Method", "Pre-clustering", "Points", "BEL", "PVFP", "Margins", "Under stress", "By group", "Thresholds"],
        [
            [
                *(_style(row)[0], row["preclustering"], number(row["points"])),
                *(relative(base[(*(row[name] for name in trial), measure)]) for measure in ("bel", "pvfp")),
                *(relative(row.get(name), "") for name in ("margin_error", "stress_error", "group_error")),
                verdict(row["passed"]),
            ]
            for row in ranking
            if row["budget"] == best["budget"]
        ],
        note="Margins: the largest error of the cost of options, the risk adjustment and the CSM. "
        "By group: the groups' gaps in BEL under the worst stress, added either way, over the book's size.",
    )


def _style(row: Row) -> tuple[str, str]:
    return TARGETS[row["targets"]] if row["method"] == "nnls" else (row["method"], charts.NAVY)


def _height(row: Row) -> float:
    return float(100 * max(row["stress_error"] or 0, LEAST_ERROR))


def _place(row: Row) -> Place:
    return row["points"], _height(row)


SECTIONS = (
    Section(
        "Protection: model points",
        "A few real contracts, weighted to stand for their IFRS 17 groups in another engine. They are chosen on the "
        "central projection and the margins of IFRS 17, then projected as any contracts under six stresses. No other "
        "section uses them.",
        ("protection_points", "protection_points_summary", "protection_point_errors", "protection_point_group_errors"),
        _points,
        on_demand=True,
    ),
    Section(
        "Protection: study of model points",
        "NNLS is tried with each choice of targets and of pre-clustering, beside calibrated points, always within "
        "IFRS 17 groups. They are ranked on six stresses that none has seen.",
        ("protection_study_ranking", "protection_study_errors"),
        _study,
        on_demand=True,
    ),
)
