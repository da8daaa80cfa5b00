"""The sections on experience."""

from collections.abc import Iterator, Sequence

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import Number, in_percent, number, percent
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Marked, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.schema.assumptions.experience import SIMULATED

RISKS = {
    "death": "Deaths",
    "lapse": "Lapses",
    "incidence": "Stoppages",
    "incapacity": "Ends of incapacity",
    "passage": "Passages to disability",
    "disability": "Ends of disability",
}
AXES = {"age": "Age", "seniority": "Seniority", "month": "Month of the claim", "year": "Year of the claim"}
SPLITS = ("sex", "segment", "age_band")
SEXES = {"M": "Men", "F": "Women"}


def _parts(run: ReportData) -> Iterator[Part]:
    summary, rates = run.table("experience_summary"), run.table("experience_rates")
    level = f"{100 * run.settings['experience.level']:g}%"
    if any(row["history"] == SIMULATED for row in summary):
        yield Note(
            "No history was given. This one is simulated from the reference laws, and shows the method.", "warning"
        )
    yield Grid(
        "Actual against expected",
        "",
        ["Risk", "Group", "Years observed", "Actual", "Expected", "Ratio", f"{level} interval", "Credible"],
        [_line(row) for row in summary],
        note="A marked interval leaves out 100%. Credible ages or durations are those that can serve as an assumption.",
    )
    for whole in summary:
        steps = [row for row in rates if row["risk"] == whole["risk"] and _is_whole(row)]
        steps = [row for row in steps if row["credible"]] or steps
        if _is_whole(whole) and whole["events"]:
            yield _law(whole, steps, level)


def _is_whole(row: Row) -> bool:
    return all(row[name] is None for name in SPLITS)


def _line(row: Row) -> list[Cell]:
    group = SEXES.get(row["sex"]) or row["segment"] or "All"
    if row["age_band"] is not None:
        group = f"Entry from {row['age_band']}" if row["age_band"] else "Youngest entries"
    interval: Cell = "n/a"
    if row["ratio"] is not None:
        text = f"{row['ratio_low']:.0%} to {row['ratio_high']:.0%}"
        interval = text if row["ratio_low"] <= 1 <= row["ratio_high"] else Marked(text, "warning")
    first, last = row["first_credible"], row["last_credible"]
    return [
        RISKS[row["risk"]] if _is_whole(row) else "",
        group,
        number(row["exposure"]),
        number(row["events"]),
        number(row["expected"], ",.1f"),
        percent(row["ratio"], 0),
        interval,
        "None" if first is None else f"{row['axis'].capitalize()} {first} to {last}",
    ]


def _law(whole: Row, steps: Sequence[Row], level: str) -> Chart:
    for row in steps:
        row["reference"] = row["expected"] / row["exposed"] if row["exposed"] and row["expected"] is not None else None

    def line(name: str) -> list[float | None]:
        return [None if row[name] is None else 100 * row[name] for row in steps]

    def shown(rate: float | None) -> Number:
        return in_percent(rate, 3)

    lines = {"Crude": ("crude", charts.GREY), "Smoothed": ("smoothed", charts.NAVY)}
    if whole["expected"] is not None:
        lines["Reference"] = ("reference", charts.AMBER)
    monthly, note = whole["axis"] == "month", ""
    # Nearly all leave in the last month of incapacity, which would flatten the others.
    usual = [100 * row["high"] for row in steps if row["high"] < 0.5]
    ceiling = 1.2 * max(usual) if monthly and 0 < len(steps) - len(usual) < 3 and usual else None
    if ceiling:
        note = "Rates above the axis are drawn at its top."
    if whole["waiting_months"]:
        note += f" Only the stoppages that outlast month {whole['waiting_months']} count."
    drawing = charts.fan(
        [row["time"] for row in steps],
        {charts.PALE: (line("low"), line("high"))},
        {colour: line(name) for name, colour in lines.values()},
        ceiling=ceiling,
        title=AXES[whole["axis"]],
    )
    names = ("crude", "kaplan_meier", "smoothed", "low", "high", "reference")
    return Chart(
        Grid(
            f"{RISKS[whole['risk']]}, by {AXES[whole['axis']].lower()}",
            f"% a {'month' if monthly else 'year'}",
            [AXES[whole["axis"]], "Exposed", "Events", "Crude", "Kaplan-Meier", "Smoothed", "Low", "High", "Reference"],
            [
                [str(row["time"]), number(row["exposed"]), number(row["events"]), *(shown(row[name]) for name in names)]
                for row in steps
            ],
            note=note.strip(),
        ),
        drawing,
        {f"{level} band": charts.PALE} | {label: colour for label, (_, colour) in lines.items()},
    )


def _laws_in_use(run: ReportData) -> Iterator[Part]:
    rows = run.query("incapacity_laws")
    sources = {law: rows[0][f"{law}_source"] for law in ("incidence", "incapacity", "disability")}
    if any(source.endswith("assumed") for source in sources.values()):
        yield Note("A law that is marked as assumed is parametric, and fitted to no portfolio.", "warning")
    columns = {
        "men": "Incidence, men",
        "women": "Incidence, women",
        "after_3_months": "Off work after 3 months",
        "after_12_months": "After 12 months",
        "disabled": "Pass to disability",
        "after_10_years": "Disabled after 10 years",
    }
    yield Grid(
        "The laws in use",
        "",
        ["Age", *columns.values()],
        [[str(row["age"]), *(percent(row[name] or 0.0, 1) for name in columns)] for row in rows],
        note=" ".join(f"{law.capitalize()}: {source}." for law, source in sources.items()),
    )


SECTIONS: tuple[Section, ...] = (
    Section(
        "Incapacity and disability",
        "Incidence is the yearly probability of a stoppage, before any waiting period. The next three columns are "
        "shares of those who stop at that age, and the last is a share of those who become disabled at that age.",
        ("incidence_rates", "continuance"),
        _laws_in_use,
        on_demand=True,
    ),
    Section(
        "Experience",
        "Rates measured on a history of policies and claims, and smoothed by the Whittaker-Henderson method. Expected "
        "events are those of the reference laws, over the same lives and the same time. Every policy counts for one.",
        ("experience_summary", "experience_rates"),
        _parts,
        on_demand=True,
    ),
)
