"""IFRS 17: the balances, the period's movements, the statement and the run-off."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from statistics import NormalDist

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.by_year import amounts
from maille.warehouse.report.elements.numbers import Money, number, percent
from maille.warehouse.report.elements.parts import Cell, Figure, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row, grouped
from maille.warehouse.schema.ifrs17 import (
    GENERAL,
    MODELS,
    PREMIUM_ALLOCATION,
    PROFITABILITIES,
    PROTECTION,
    VARIABLE_FEE,
)
from maille.warehouse.text import counted

BALANCES = {
    "bel": "Future cash flows",
    "risk_adjustment": "Risk adjustment",
    "csm": "CSM",
    "claims_outstanding": "Incurred claims",
    "claims_risk_adjustment": "Their risk adjustment",
    "liability": "Liability",
    "loss_component": "Of which loss",
}
INCURRED = ("claims_outstanding", "claims_risk_adjustment")
HELD_BALANCES = {
    **{name: label for name, label in BALANCES.items() if name not in ("liability", "loss_component")},
    "non_performance": "Default",
    "asset": "Asset",
    "loss_recovery": "Of which loss recovery",
}
MODEL_NAMES = dict(zip(MODELS, ("General model", "Variable fee approach", "Premium allocation"), strict=True))
CLASS_NAMES = dict(zip(PROFITABILITIES, ("onerous", "no significant risk", "other"), strict=True))
STEP_NAMES = {
    "remeasurement": "Savings: contracts, assumptions and markets",
    "cash_flows": "Premiums received, less amounts paid",
    "risk_release": "Release from risk",
    "loss_allocation": "Use of the loss component",
    "experience": "Actual less expected flows",
    "underlying_items": "Return on underlying items, above interest",
    "anniversaries": "Placing contracts at their anniversaries",
    "in_force": "Change in the contracts in force",
    "assumptions": "Change of assumptions",
    "rates": "Change of rates",
    "premium_allocation": "Premiums earned",
    "onerous_test": "Losses under premium allocation",
    "csm_release": "Release of the CSM",
    "unpaid_claims": "Benefits incurred and not yet paid",
    "past_service": "Change in earlier claims",
}
HELD_STEP_NAMES = STEP_NAMES | {
    "cash_flows": "Premiums ceded, less amounts received",
    "loss_allocation": "Use of the loss recovery",
    "transfer": "Reserves ceded on a change of treaty",
    "unpaid_claims": "Recoveries not yet received",
    "non_performance": "Change in the risk of default",
}
STATEMENT = (  # each line's column, label and sign
    ("expected_claims", "Expected claims and expenses", 1),
    ("risk_release", "Release from risk", 1),
    ("csm_release", "Release of the CSM", 1),
    ("bow_wave", "Of which for expected real-world returns", 1),
    ("acquisition_recovery", "Recovery of acquisition cash flows", 1),
    ("allocated_premiums", "Premiums allocated", 1),
    ("premium_variance", "Premium variance for current service", 1),
    ("loss_allocation", "Allocated to the loss component", -1),
    ("insurance_revenue", "Insurance revenue", 1),
    ("service_expenses", "Insurance service expenses", -1),
    ("past_service", "Of which changes for past service", -1),
    ("held_premiums_allocated", "Allocation of reinsurance premiums", -1),
    ("held_amounts_recovered", "Amounts recovered from reinsurers", 1),
    ("held_loss_recovery", "Of which losses on onerous groups", 1),
    ("held_past_service", "Of which on earlier claims", 1),
    ("held_non_performance", "Change in the reinsurer's risk of default", 1),
    ("service_result", "Insurance service result", 1),
    ("finance_result", "Insurance finance result, in profit", 1),
    ("held_finance_result", "Reinsurance finance result, in profit", 1),
    ("oci", "Finance result in OCI, outside profit", 1),
)
NET_LINES = ("service_result", "profit", "oci")  # those that add reinsurance held to contracts issued
INCOME = (
    ("service_result", "Insurance service result", 1),
    ("underlying_return", "Return on the underlying items", 1),
    ("own_funds_return", "Return on the assets of own funds", 1),
    ("asset_oci", "Less unrealised gains on bonds", -1),
    ("finance_result", "Insurance finance result, in profit", 1),
    ("profit", "Profit before tax", 1),
    ("asset_oci", "Unrealised gains on bonds, in OCI", 1),
    ("oci", "Insurance finance result, in OCI", 1),
    ("comprehensive_income", "Total comprehensive income", 1),
    ("opening_equity", "Opening equity", 1),
    ("transfers", "Tax, dividends and other transfers", -1),
)
STATEMENT_YEARS = 5
CHART_YEARS = 60


def _parts(run: ReportData) -> Iterator[Part]:
    groups, movements = run.table("ifrs17_balances"), run.query("ifrs17_movements")
    money = Money.fitting(sum(abs(group["bel"]) + group["csm"] for group in groups))
    is_closing = run.settings["ifrs17.opening"] is not None
    yield Figure("Liability", money(_total(groups, "liability")), money.unit, counted(len(groups), "group"))
    caveat = "before the cost of protection's options" if _lacks_options(run, groups) else ""
    yield Figure("CSM", money(_total(groups, "csm")), money.unit, caveat)
    yield Figure("Risk adjustment", money(_total(groups, "risk_adjustment")), money.unit, _level(groups))
    yield Figure("Loss component", money(_total(groups, "loss_component")), money.unit, "within the liability")
    yield from _notes(run, groups, money, is_closing)
    has_claims = any(row.get(name) for row in movements for name in INCURRED)
    columns, held_columns = (
        {name: label for name, label in each.items() if has_claims or name not in INCURRED}
        for each in (BALANCES, HELD_BALANCES)
    )
    yield _balances(groups, money, columns)

    months = groups[0]["months"] or 12
    period = {1: "month", 3: "quarter", 12: "year"}.get(months, f"{months} months")
    title = f"Movements of the {period}" if is_closing else "Movements expected in the coming year"
    year = 0 if is_closing else 1
    yield _movements(title, [row for row in movements if row["year"] == year], STEP_NAMES, columns, money)
    years = run.query("ifrs17_statement")[year : STATEMENT_YEARS + 1]
    if held := run.optional("ifrs17_reinsurance"):
        yield _held_balances(held, money, held_columns)
        rows = [row for row in run.query("ifrs17_reinsurance_movements") if row["year"] == year]
        yield _movements(f"Reinsurance held: {title.lower()}", rows, HELD_STEP_NAMES, held_columns, money)
        years = _with_reinsurance(years, run.query("ifrs17_reinsurance_statement"))
    if income := run.optional("ifrs17_income") and run.query("ifrs17_income"):
        yield _statement(
            "Savings: profit with the income of the assets",
            [row for row in income if row["year"] <= STATEMENT_YEARS],
            INCOME,
            ("equity", "Closing equity"),
            money,
            period,
            "The return on the underlying items belongs to the contracts, so the insurance finance result offsets it. "
            f"In the years to come, {_returns(run)}, and transfers are those of the valuation."
            + is_closing
            * " In the period closed, transfers are what the two balance sheets leave: check them.",
        )
    yield _statement(
        "Statement of financial performance",
        years,
        STATEMENT,
        ("profit", "Insurance result, before the income of the assets"),
        money,
        period,
        "Years to come are as expected, with no new business. The income of the assets, which the finance result is "
        "set against, is not an insurance line.",
    )
    if any(round(row["insurance_revenue"], 2) < 0 for row in years):
        yield Note("Revenue is negative, as when a loss is larger than the claims and expenses to come.", "warning")
    closings = [row for row in movements if row["step"] == "closing"][: CHART_YEARS + 1]
    margins = {"csm": ("CSM", charts.NAVY), "risk_adjustment": ("Risk adjustment", charts.TEAL)}
    margins["loss_component"] = ("Loss component", charts.AMBER)
    yield amounts("Margins left at each year end", money, closings, margins)


def _movements(
    title: str, rows: Sequence[Row], names: Mapping[str, str], columns: Mapping[str, str], money: Money
) -> Grid:
    lines: list[list[Cell]] = [
        [names.get(row["step"], row["step"].replace("_", " ").capitalize()), *(money(row[n]) for n in columns)]
        for row in rows
    ]
    return Grid(title, money.unit, ["Step", *columns.values()], lines[:-1], lines[-1] if lines else ())


def _with_reinsurance(years: Sequence[Row], held: Sequence[Row]) -> list[Row]:
    """Return the years with the lines of reinsurance held, whose names start with `held_`, and with net totals."""
    by_year, found = {row["year"]: row for row in held}, []
    for row in years:
        own = by_year.get(row["year"], dict.fromkeys(held[0], 0.0))
        net = {name: row[name] + own[name] for name in NET_LINES}
        found.append(row | {f"held_{name}": amount for name, amount in own.items()} | net)
    return found


def _held_balances(groups: Sequence[Row], money: Money, columns: Mapping[str, str]) -> Grid:
    totals = partial(_amounts, money=money, columns=columns)
    return Grid(
        "Reinsurance held",
        money.unit,
        ["Portfolio", "Groups", "Reserve ceded", *columns.values()],
        [[some[0]["portfolio"], *totals(some)] for _, some in sorted(grouped(groups, "portfolio").items())],
        ["Total", *totals(groups)],
        note="The quota shares are shown apart from the liability, which is gross. Their CSM is a deferred cost, "
        "or a gain if it is negative. Default is the loss that is expected from the reinsurer's failure.",
    )


def _statement(
    title: str,
    years: Sequence[Row],
    lines: Sequence[tuple[str, str, int]],
    total: tuple[str, str],
    money: Money,
    period: str,
    note: str,
) -> Grid:
    """Return the `lines` that have an amount, by year. `total` is the last one's column and label."""
    return Grid(
        title,
        money.unit,
        ["", *(f"Year {row['year']}" if row["year"] else f"{period.capitalize()} closed" for row in years)],
        [
            [label, *(money(sign * row[name]) for row in years)]
            for name, label, sign in lines
            if any(round(row.get(name) or 0, 2) for row in years)
        ],
        [total[1], *(money(row[total[0]]) for row in years)],
        note=note,
    )


def _returns(run: ReportData) -> str:
    if not run.settings.get("ifrs17.real_world_returns"):
        return "assets earn forward rates"
    equity, buildings = (percent(run.settings[f"orsa.{name}_return"], 1).text for name in ("equity", "property"))
    return f"equities earn {equity}, property {buildings} and other assets forward rates"


def _total(groups: Sequence[Row], name: str) -> float:
    return float(sum(group[name] for group in groups))


def _amounts(groups: Sequence[Row], money: Money, columns: Mapping[str, str]) -> list[Cell]:
    return [number(len(groups)), *(money(_total(groups, name)) for name in ("reserve", *columns))]


def _level(groups: Sequence[Row]) -> str:
    """Describe the groups' confidence level, averaged by capital as a number of standard deviations."""
    law, risky = NormalDist(), [group for group in groups if group["confidence_level"] is not None]
    if not risky:
        return ""
    spread = sum(group["capital"] * law.inv_cdf(min(group["confidence_level"], 1 - 1e-16)) for group in risky)
    return f"a one-year confidence level of {percent(law.cdf(spread / _total(risky, 'capital')), 1).text}"


def _lacks_options(run: ReportData, groups: Sequence[Row]) -> bool:
    return any(group["line"] == PROTECTION for group in groups) and not run.settings["ifrs17.cost_of_options"]


def _notes(run: ReportData, groups: Sequence[Row], money: Money, is_closing: bool) -> Iterator[Note]:
    models = {group["model"] for group in groups}
    if not is_closing and "ifrs17.balances" not in run.files and models & {GENERAL, VARIABLE_FEE}:
        yield Note("This is a first valuation: each CSM is what the group's backing leaves, at today's rates.")
    if _lacks_options(run, groups):
        size = ""
        if "protection_options" in run.tables:
            size = f" It is {money(_total(run.table('protection_options'), 'tvog')).text} {money.unit}."
        yield Note(
            f"These figures leave out the time value of protection's options, which the standard requires.{size} "
            "It would come off the CSM, or add to the losses: set ifrs17.cost_of_options = true, as by default.",
            "warning",
        )
    if VARIABLE_FEE in models and run.settings["ifrs17.cohort_exemption"]:
        yield Note("Groups under the variable fee approach use the EU's exemption from annual cohorts.")
    if PREMIUM_ALLOCATION in models:
        yield Note("Under premium allocation, the liability is unearned premiums and any loss, not the columns' sum.")
    if not any(group.get(name) for group in groups for name in INCURRED):
        yield Note("There is no liability for incurred claims. To have one, set ifrs17.incurred_claims.")
    measured = {group["group_id"] for group in run.optional("ifrs17_reinsurance")}
    if ceded := _total([group for group in groups if group["group_id"] not in measured], "ceded_bel"):
        yield Note(
            "Some treaties have no accounts here, such as those of savings funds. Their future cash flows are worth "
            f"{money(ceded).text} {money.unit} to the company. Their risk adjustment and CSM are not measured."
        )


def _balances(groups: Sequence[Row], money: Money, columns: Mapping[str, str]) -> Grid:
    totals = partial(_amounts, money=money, columns=columns)
    classes = sorted(grouped(groups, "portfolio", "profitability").items())
    rows: list[list[Cell]] = [[f"{name}, {CLASS_NAMES[kind]}", *totals(some)] for (name, kind), some in classes]
    by_cost, by_level = (money(_total(groups, f"risk_adjustment_{n}")).text for n in ("cost_of_capital", "confidence"))
    models = (
        f"{name}: {', '.join(sorted(portfolios))}. "
        for model, name in MODEL_NAMES.items()
        if (portfolios := {group["portfolio"] for group in groups if group["model"] == model})
    )
    return Grid(
        "Balances",
        money.unit,
        ["Portfolio and profitability", "Groups", "Reserve", *columns.values()],
        rows,
        ["Total", *totals(groups)],
        note=f"{''.join(models)}The risk adjustment is {by_cost} by cost of capital, and {by_level} by confidence "
        "level.",
    )


SECTIONS = (
    Section(
        "IFRS 17",
        "A group's liability is its future cash flows, a risk adjustment, and the profit that it has yet to earn: the "
        "contractual service margin (CSM). A group that has none takes its loss at once.",
        ("ifrs17_balances",),
        _parts,
        on_demand=True,
    ),
)
