"""Tariffs side by side, who subsidises whom, and the synthetic loans."""

from collections.abc import Iterator
from itertools import pairwise

from maille.warehouse.report.borrower.tariff_charts import heat_map, rate_lines
from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import Money, number, percent, share
from maille.warehouse.report.elements.parts import Cell, Chart, Figure, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped
from maille.warehouse.report.general import fidelity
from maille.warehouse.schema.borrower.loans import BASES, HORIZONS, LONGEST_LOAN
from maille.warehouse.schema.borrower.tariffs import CURRENT, LOAN_COMPARISON, LOAN_FIDELITY, REFERENCE

COLOURS = (charts.NAVY, charts.AMBER, charts.TEAL, charts.BLUE, charts.GREY, "#8a4f9e", "#b0413e", "#b5a642")
SPANS = [f"{horizon} year{'s' * (horizon != '1')}" for horizon in HORIZONS[:-1]] + ["To the end"]
RATIOS = {"loss_ratio": ("Loss ratio", "claims over premiums"), "margin": ("Margin", "result over premiums")}
SIDES = {"Pays for others": charts.TEAL, "Is paid for": charts.AMBER}
USUAL_MONTHS, AGE_STEP = 240, 5
SHOWN_SEGMENTS = 12  # of an attribute
FULL_COLOUR = 0.5  # a subsidy of this share of premiums
FORMS = {"years": ".1f", "months": ".1f", "euros": ",.0f", "decimal": ".2%", "cramer_v": "+.3f"}


def _money(run: ReportData) -> Money:
    return Money.fitting(max(max(row["premiums"], row["claims"]) for row in run.table("tariffs")))


def _age(basis: str) -> str:
    return "Attained age" if basis == "attained_age" else "Age at issue"


def _ratios(groups: dict[str, list[Row]], header: str) -> Iterator[Grid]:
    for name, (title, unit) in RATIOS.items():
        rows: list[list[Cell]] = [[label, *(percent(row[name], 1) for row in own)] for label, own in groups.items()]
        yield Grid(title, f"{unit}, summed to each horizon", [header, *SPANS], rows)


def _tariffs(run: ReportData) -> Iterator[Part]:
    tariffs, money = run.table("tariffs"), _money(run)
    elasticity = run.settings.get("borrower.elasticity")
    demand = f"Demand has an elasticity of {elasticity:g}." if elasticity else "Demand does not respond to price."
    rows: list[list[Cell]] = [
        [
            row["tariff"],
            row["changes"],
            percent(row["price_change"], 1, "+"),
            number(row["loans"]),
            money(row["premiums"]),
            money(row["result"]),
            percent(row["margin"], 1),
            money(row["broker_margin"]),
        ]
        for row in tariffs
    ]
    headers = ["Tariff", "Changes", "Price", "Loans", "Premiums", "Result", "Margin", "Broker's margin"]
    yield Grid("Up to the end", money.unit, headers, rows, note=f"Amounts are not discounted. {demand}")
    yield from _ratios(grouped(run.table("tariff_results"), "tariff"), "Tariff")
    basis = run.settings.get("borrower.basis", "initial")
    rates = [row for row in run.table("tariff_rates") if row["basis"] == basis]
    yield from _rates_by_age(rates, basis)
    for name, cells in grouped(
        (row for row in run.table("tariff_grid") if row["profile"] == REFERENCE), "basis"
    ).items():
        terms = sorted({cell["months"] for cell in cells})
        found = {(cell["age"], cell["months"]): cell["rate_with_tax"] for cell in cells}
        ages = sorted({age for age, _ in found if age % AGE_STEP == 0 or age == cells[0]["age"]})
        yield Grid(
            f"Current grid, {BASES[name]}",
            "yearly rate with tax, before rating factors",
            [_age(name), *(f"{months} months" for months in terms)],
            [[str(age), *(percent(found.get((age, months)), 3) for months in terms)] for age in ages],
            note="Table tariff_grid has every age and factor, and the exported workbook lays it out.",
            folded=name != basis,
        )


def _rates_by_age(rates: list[Row], basis: str) -> Iterator[Chart]:
    lines = {}
    for name, cells in list(grouped(rates, "tariff").items())[: len(COLOURS)]:
        months = min(
            (cell["months"] for cell in cells), key=lambda term: (term < USUAL_MONTHS, abs(term - USUAL_MONTHS))
        )
        totals = {c["age"]: c["death_rate"] + (c["incapacity_rate"] or 0) for c in cells if c["months"] == months}
        if line := {age: rate for age, rate in totals.items() if rate > 0}:
            lines[name if months == USUAL_MONTHS else f"{name} ({months} months)"] = line
    if not lines:
        return
    ages = sorted({age for line in lines.values() for age in line})
    rows: list[list[Cell]] = [[str(age), *(percent(line.get(age), 3) for line in lines.values())] for age in ages]
    legend = dict(zip(lines, COLOURS, strict=False))
    note = (
        f"Both covers, before tax and rating factors, for {USUAL_MONTHS} months. Incapacity drops out at its age limit."
    )
    yield Chart(
        Grid("Rates by age", f"yearly rate {BASES[basis]}", [_age(basis), *lines], rows, note=note),
        rate_lines({legend[name]: list(line.items()) for name, line in lines.items()}, _age(basis)),
        legend,
    )


def _subsidies(run: ReportData) -> Iterator[Part]:
    money = _money(run)
    current = grouped((row for row in run.table("tariff_subsidies") if row["tariff"] == CURRENT), "attribute")
    shown = {
        name: rows
        if len(rows) <= SHOWN_SEGMENTS
        else sorted(rows, key=lambda row: -abs(row["subsidy"]))[:SHOWN_SEGMENTS]
        for name, rows in current.items()
        if len(rows) > 1
    }
    scale = [(row["segment"], row["subsidy"]) for rows in shown.values() for row in rows]
    for name, rows in sorted(shown.items(), key=lambda item: -len(item[1])):
        amounts = [row["subsidy"] for row in rows]
        series = {charts.TEAL: [max(each, 0) for each in amounts], charts.AMBER: [min(each, 0) for each in amounts]}
        lines: list[list[Cell]] = [
            [row["segment"], money(row["premiums"]), percent(row["margin"], 1), money(row["subsidy"], "+")]
            for row in rows
        ]
        note = f"The {len(rows)} largest of {len(current[name])}." if len(rows) < len(current[name]) else ""
        texts = [money(each, "+").text for each in amounts]
        yield Chart(
            Grid(f"By {name}", money.unit, ["Segment", "Premiums", "Margin", "Subsidy"], lines, note=note, half=True),
            charts.bars([row["segment"] for row in rows], series, texts, half=True, beside=scale),
        )
    maps = list(grouped(run.table("subsidy_map"), "tariff").items())[: len(COLOURS)]
    yield Note("For each tariff, by age at issue and by term in years: the subsidy, as a share of the cell's premiums.")
    yield from (_map(name, cells, money) for name, cells in maps)


def _map(tariff: str, cells: list[Row], money: Money) -> Chart:
    starts, ends = (sorted({cell[name] for cell in cells}) for name in ("age_from", "months_to"))
    ages = {start: f"from {start}" for start in starts} | ({0: f"under {starts[1]}"} if starts[:-1][:1] == [0] else {})
    terms = {end: f"to {end // 12}" for end in ends}
    terms |= {end: f"over {before // 12}" for before, end in pairwise(ends) if end == LONGEST_LOAN}
    shares = [share(cell["subsidy"], cell["premiums"], 0, "+") for cell in cells]
    places = [(ages[cell["age_from"]], terms[cell["months_to"]]) for cell in cells]
    rows: list[list[Cell]] = [
        [*place, number(cell["loans"]), money(cell["subsidy"], "+"), part]
        for place, cell, part in zip(places, cells, shares, strict=True)
    ]
    values = {place: (part.value or 0, part.text) for place, part in zip(places, shares, strict=True)}
    return Chart(
        Grid(f"Tariff {tariff}", "", ["Age", "Years", "Loans", f"Subsidy, {money.unit}", "Share"], rows, half=True),
        heat_map(list(ages.values()), list(terms.values()), values, FULL_COLOUR),
        SIDES,
    )


def _targets(run: ReportData) -> Iterator[Part]:
    rows = run.table("loan_targets")
    pairs, laws = ([row for row in rows if (row["unit"] == "cramer_v") == side] for side in (True, False))

    def lines(chosen: list[Row]) -> list[list[Cell]]:
        return [
            [row["measure"], *(number(row[name], FORMS[row["unit"]]) for name in ("target", "achieved"))]
            for row in chosen
        ]

    if rows:
        yield Grid("Laws", "years, months, euros or shares", ["Measure", "Target", "Achieved"], lines(laws))
        note = "Each dot is a pair of columns. Targets that cannot all hold together are met as nearly as they can."
        yield Chart(
            Grid(
                "Dependence",
                "Cramér's V, with the sign of the link",
                ["Pair", "Target", "Achieved"],
                lines(pairs),
                note=note,
            ),
            charts.against({charts.NAVY: [(row["target"], row["achieved"]) for row in pairs]}, ("Target", "Achieved")),
        )


def _comparison(run: ReportData) -> Iterator[Part]:
    books = grouped(run.table("loan_comparison"), "book")
    if not books:
        return
    for name, (title, _) in RATIOS.items():
        real, synthetic = books["real"][-1][name], books["synthetic"][-1][name]
        gap = None if None in (real, synthetic) else synthetic - real
        yield Figure(title, number(gap, "+.1f", 0.01), "", "Synthetic less real, in points, to the end")
    yield fidelity.marginals(run.table("loan_fidelity_columns"))
    yield fidelity.classifier(run.table("loan_fidelity_summary"))
    yield from _ratios(books, "Book")
    if run.settings.get("borrower.generator.against_file") != "generated":
        yield Note(fidelity.PRIVACY, "warning")
    if pairs := run.table("loan_fidelity_pairs"):
        yield fidelity.dependence(pairs)
    yield from fidelity.shapes(run.table("loan_fidelity_shapes"))


SECTIONS = (
    Section(
        "Tariffs side by side",
        "Each what-if charges the same loans another tariff, on the same risks and costs. The increasing-risk reserve "
        "is held borrower by borrower, so a tariff that undercharges some shows their losses in the first year.",
        ("tariffs", "tariff_results", "tariff_rates", "tariff_grid"),
        _tariffs,
        on_demand=True,
    ),
    Section(
        "Who subsidises whom",
        "A segment that earns more than the book's margin pays for others, and is the one that a rival would attract. "
        "The subsidies of each attribute add up to zero. The bars are those of the current tariff, up to the end.",
        ("tariffs", "tariff_subsidies", "subsidy_map"),
        _subsidies,
        on_demand=True,
    ),
    Section(
        "The synthetic loans",
        "No real loan was read. These are drawn to meet the figures of the settings.",
        ("loan_targets",),
        _targets,
        on_demand=True,
    ),
    Section(
        "Real against synthetic loans",
        "Both books are charged the current tariff. If they earn the same, one can stand for the other in a study.",
        (LOAN_COMPARISON.name, *(table.name for table in LOAN_FIDELITY)),
        _comparison,
        on_demand=True,
    ),
)
