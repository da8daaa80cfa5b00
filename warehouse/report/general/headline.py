"""The headline figures, and what a reader must know before quoting them."""

from collections.abc import Iterator

from maille.warehouse.report.elements.numbers import number, percent
from maille.warehouse.report.elements.parts import Cell, Figure, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.report.elements.subjects import SAVINGS, subjects_of
from maille.warehouse.report.general.cautions import cautions
from maille.warehouse.report.market.martingale import failures
from maille.warehouse.text import counted


def scope(run: ReportData) -> str:
    """Return what was valued, in one line."""
    subjects = subjects_of(run.tables)
    facts, data = [], run.data()
    if SAVINGS in run.tables:
        [size] = run.query("size")
        facts = [
            data.pop("savings"),
            counted(size["funds"], "fund"),
            f"{counted(size['scenarios'], 'scenario')} over {counted(run.settings['scenarios.years'], 'year')}",
            f"amounts in {run.money.unit}",
        ]
        if others := subjects[1:]:
            facts = [f"Savings: {', '.join(facts)}", f"in sections of their own: {', '.join(others)}"]
    snapshots = [f"snapshot {info['label']}" for info in run.table("warehouse_info") if info["label"]]
    facts = facts or [text[0].upper() + text[1:] for text in subjects]
    return " \N{MIDDLE DOT} ".join([*facts, *(f"{line} on {text}" for line, text in data.items()), *snapshots])


def sources(run: ReportData) -> str:
    """Return what model points were made from and judged on, in one line."""
    contracts = run.files.get("portfolio.file", {"name": "Synthetic contracts"})["name"]
    count, years = run.scenario_count, run.settings["scenarios.years"]
    return f"{contracts} \N{MIDDLE DOT} {counted(count, 'scenario')} over {counted(years, 'year')}"


def _parts(run: ReportData) -> Iterator[Part]:
    company, money = run.company, run.money
    yield from _cautions(run)

    error = company["best_estimate_error"]
    precision = "Error unknown: too few scenarios"
    if error is not None:
        precision = f"± {money(error).text} Monte Carlo error"
    net, held = company["assets"] - company["best_estimate"], "Savers' account balances"
    if "best_estimate_protection" not in run.unused("company_valuation"):
        held += ", and the protection in their funds"
    yield Figure("Assets", money(company["assets"]), money.unit, "At market value, units included")
    yield Figure("Best estimate", money(company["best_estimate"]), money.unit, precision)
    yield Figure("Assets less best estimate", money(net), money.unit, "Before tax and risk margin")
    yield Figure("Reserves", money(company["reserves"]), money.unit, held)

    floors = f" It includes {money(cost).text} for death floors." if (cost := company["death_floors"]) else ""
    yield Grid(
        "What the best estimate is made of",
        money.unit,
        ["Part", "Amount"],
        [
            ["Guaranteed euro benefits, and expenses", money(company["best_estimate_euro"] - company["fdb"])],
            ["Future discretionary benefits (FDB)", money(company["fdb"])],
            ["Unit-linked benefits, and expenses", money(company["best_estimate_unit"])],
        ],
        total=["Best estimate", money(company["best_estimate"])],
        note=f"It includes {money(company['tvog']).text} for the time value of options and guarantees (TVOG): what "
        f"uncertain markets add to the cost of a single central scenario.{floors}",
        half=True,
    )
    leakage_error = "" if company["leakage_error"] is None else f" ± {percent(company['leakage_error'], 3).text}"
    shares = {"Shareholder value": company["shareholder_value"], "Tax": company["tax"]}
    if "recoverables" not in run.unused("company_valuation"):
        shares["Ceded to the reinsurer"] = -company["recoverables"]
    yield Grid(
        "Where the rest of the assets goes",
        money.unit,
        ["Part", "Amount"],
        [[name, money(amount)] for name, amount in (shares | {"Leakage": net - sum(shares.values())}).items()],
        total=["Assets less best estimate", money(net)],
        note="Leakage is the value that the simulation loses or creates, and would be zero in a perfect one. It is "
        f"{percent(company['leakage'], 3).text}{leakage_error} of the assets.",
        half=True,
    )
    if len(funds := run.query("funds")) > 1:
        yield _by_fund(run, funds)
        if company["rejected_count"]:
            yield _rejected_by_fund(run, funds)


def _cautions(run: ReportData) -> Iterator[Note]:
    yield from cautions(run)
    if scenarios := run.files.get("scenarios.file"):
        moved = (
            "were corrected to reprice today's assets"
            if run.settings["scenarios.file_correction"]
            else "are used uncorrected"
        )
        yield Note(f"The scenarios come from {scenarios['name']}, and {moved}.")
    yield from failures(run)
    if rejected := run.company["rejected_count"]:
        reserves, unread = run.company["rejected_reserves"], run.company["rejected_unread"]
        text = f"Every figure leaves out {counted(rejected, 'rejected row')}, with reserves of EUR {reserves:,.0f}."
        if unread:
            text += f" More may be missing: a reserve could not be read in {counted(unread, 'row')}."
        yield Note(text, "warning")
    failed = sum(not check["passed"] for check in run.table("checks"))
    if warnings := len(run.notices("warning")):
        checks = f", and failed {counted(failed, 'check')}" if failed else ""
        yield Note(f"This run gave {counted(warnings, 'warning')}{checks}: see Checks and warnings.", "warning")


def _by_fund(run: ReportData, funds: list[Row]) -> Grid:
    amounts = {
        "assets": "Assets",
        "hedges": "Of which hedges",
        "recoverables": "Recoverables",
        "reserves": "Reserves",
        "best_estimate": "Best estimate",
        "best_estimate_error": "± Error",
        "fdb": "FDB",
        "tvog": "TVOG",
        "shareholder_value": "Shareholder value",
        "tax": "Tax",
    }
    unused = run.unused("company_valuation")
    amounts = {name: title for name, title in amounts.items() if name not in unused}

    def line(label: str, row: Row) -> list[Cell]:
        return [label, *(run.money(row[name]) for name in amounts), percent(row["leakage"], 3)]

    return Grid(
        "By fund",
        run.money.unit,
        ["Fund", *amounts.values(), "Leakage"],
        [line(fund["fund"], fund) for fund in funds],
        total=line("All funds", run.company),
        note="Errors and leakages do not add up across funds.",
    )


def _rejected_by_fund(run: ReportData, funds: list[Row]) -> Grid:
    names = ("rejected_count", "rejected_reserves")
    rows = [(fund["fund"], [fund[name] for name in names]) for fund in funds if fund["rejected_count"]]
    others = [run.company[name] - sum(fund[name] for fund in funds) for name in names]
    if others[0]:
        rows.append(("Of no fund above", others))
    return Grid(
        "Left out of these figures",
        "EUR",
        ["Fund", "Rejected rows", "Their reserves"],
        [[label, *map(number, values)] for label, values in rows],
        total=["All funds", *(number(run.company[name]) for name in names)],
    )


SECTION = Section(
    "Headline figures",
    "The best estimate is today's value of all the benefits and expenses that the contracts will cost, averaged over "
    "simulated markets. Its Monte Carlo error (one standard error) measures the noise of that simulation alone, not "
    "the doubt about the assumptions.",
    ("company_valuation", "valuation", "scenario_values", "funds"),
    _parts,
)
