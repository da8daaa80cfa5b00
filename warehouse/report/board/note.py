"""The board note: its sections in order, and the writing of the file."""

from collections.abc import Iterator
from pathlib import Path

import duckdb

from maille.warehouse.errors import InputError
from maille.warehouse.report.board import warnings
from maille.warehouse.report.elements import words
from maille.warehouse.report.elements.language import LANGUAGES, Phrase
from maille.warehouse.report.elements.numbers import Money, number, percent
from maille.warehouse.report.elements.parts import Cell, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.report.general.cautions import cautions
from maille.warehouse.report.page import page
from maille.warehouse.report.solvency import bridge, capital, ratio, sensitivities
from maille.warehouse.report.solvency.view import SolvencyView
from maille.warehouse.schema.runs.audit import DEFAULT_ENTITY
from maille.warehouse.storage.outputs import output

CLOSES = 5  # of the trend: today's, and a year of quarters before it
ZOOM = 1.2  # a note is read on paper, so its charts have larger text than the report's
TO_MILLIONS = 100  # a board reads millions once own funds or the SCR reach ten, where the report waits for a billion


def write_board_note(
    connection: duckdb.DuckDBPyConnection, path: Path, *, language: str = "en", force: bool = False
) -> None:
    """Write the board note of the run that `connection` reads, in one HTML file. `language` is en or fr.

    It takes its place once it is whole. Only `force` lets it replace a file that is not maille's own.
    """
    if language not in LANGUAGES:
        raise InputError(f"There is no board note in {language}. Choose {' or '.join(LANGUAGES)}.")
    run, say = ReportData(connection), LANGUAGES[language]
    if "solvency" not in run.tables:
        raise InputError("The board note needs the solvency ratio. Run `maille close`, or `maille refresh solvency`.")
    largest = max(abs(row[name]) for row in run.table("solvency") for name in ("own_funds", "scr"))
    view = SolvencyView(run, Money.fitting(TO_MILLIONS * largest), say, ZOOM)
    contents: list[tuple[Phrase, Phrase, list[Part]]] = [
        (words.RATIO, words.RATIO_GUIDE, list(_summary(view))),
        (words.CAPITAL, words.CAPITAL_GUIDE, list(_capital(view))),
        (words.BRIDGE, words.BRIDGE_GUIDE, list(bridge.parts(view))),
        (words.SENSITIVITIES, words.SENSITIVITIES_GUIDE, list(sensitivities.parts(view))),
        (words.WARNINGS, words.WARNINGS_GUIDE, list(warnings.parts(view))),
    ]
    absent = {words.BRIDGE: words.NO_BRIDGE, words.SENSITIVITIES: words.NO_SENSITIVITIES}
    shown = {
        Section(say(title), say(guide if parts else absent[title]), (), lambda _: ()): parts
        for title, guide, parts in contents
    }
    title = say(words.BOARD_TITLE, day=view.day)
    text = page(title, _scope(view), shown, {}, say=say, styles=("page.css", "board.css"), source=_source(view))
    with output(path, force=force) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _summary(view: SolvencyView) -> Iterator[Part]:
    yield from cautions(view.run, view.say)
    yield from ratio.figures(view)
    yield from ratio.messages(view)
    yield from warnings.pointer(view)
    yield from list(ratio.trend(view, CLOSES)) or [Note(view.say(words.NO_TREND))]


def _capital(view: SolvencyView) -> Iterator[Part]:
    say, regimes = view.say, view.regimes
    amounts: list[list[Cell]] = [
        [say(label), *(view.money(row[name]) for row in regimes)]
        for name, label in words.AMOUNTS_OF_SOLVENCY.items()
        if any(row[name] for row in regimes)
    ]
    ratios: list[list[Cell]] = [
        [say(label), *(percent(row[name], 1) for row in regimes)]
        for name, label in words.RATIOS_OF_SOLVENCY.items()
        if name != "ratio_without_ppe" or any(row["surplus_funds"] for row in regimes)
    ]
    headers = [say(words.FIGURE), *(say(words.RULES, rules=row["rules"]) for row in regimes)]
    yield Grid(say(words.KEY_FIGURES), view.unit, headers, amounts + ratios)
    yield capital.tiers(view, regimes)
    yield capital.scr_chart(view, regimes[0])


def _scope(view: SolvencyView) -> str:
    [info], say = view.run.table("warehouse_info"), view.say
    entity = [info["entity"]] * (info["entity"] != DEFAULT_ENTITY)
    status = words.CLOSED if info["close_id"] else words.NOT_CLOSED
    return " \N{MIDDLE DOT} ".join([*entity, *map(say, (words.BOARD_NOTE, words.METHOD, status))])


def _source(view: SolvencyView) -> str:
    run, say = view.run, view.say
    [info] = run.table("warehouse_info")
    lines = dict.fromkeys(["savings", *(row["line"] for row in run.optional("solvency_lines"))])
    covered = ", ".join(say(words.LINES[line]) if line in words.LINES else line for line in lines)
    made = say(
        words.SOURCE,
        run=str(info["run_id"]),
        version=info["maille_version"],
        day=info["published_at"].date(),
        scenarios=number(run.scenario_count),
    )
    return f"{say(words.SCOPE, lines=covered)} {made}"
