"""The ratio after each shock, with its Monte Carlo error."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts, words
from maille.warehouse.report.elements.numbers import number, percent
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Note, Part
from maille.warehouse.report.elements.run import Row
from maille.warehouse.report.solvency.view import VISIBLE, SolvencyView, in_points, lowered, report_section

TABLE = "solvency_sensitivities"
BASE = "base"
BASIS_POINT = 1e-4


def parts(view: SolvencyView) -> Iterator[Part]:
    say, shocks = view.say, _shocks(view)
    if not shocks:
        return
    if text := " ".join(findings(view)):
        yield Note(text, "prose")

    def line(row: Row) -> list[Cell]:
        levels = [view.money(row["own_funds"]), view.money(row["scr"]), percent(row["ratio"], 1)]
        change = [in_points(row["ratio_change"], "+"), in_points(row["ratio_change_error"])]
        return [
            _label(view, row),
            *levels,
            in_points(row["ratio_error"]),
            *(["", ""] if row["stress"] == BASE else change),
        ]

    changes = [100 * (row["ratio_change"] or 0) for row in shocks]
    headers = [say(words.SHOCK), view.with_unit(words.OWN_FUNDS), view.with_unit(words.SCR)]
    yield Chart(
        Grid(
            say(words.SENSITIVITIES_CHART, rules=view.rules),
            say(words.IN_POINTS),
            [*headers, *map(say, (words.RATIO_COLUMN, words.ERROR, words.CHANGE, words.ERROR))],
            [line(row) for row in view.in_force(TABLE)],
            note=say(words.ERROR_NOTE),
        ),
        charts.bars(
            [_label(view, row) for row in shocks],
            {charts.AMBER: [min(change, 0) for change in changes], charts.TEAL: [max(change, 0) for change in changes]},
            [say.written(in_points(row["ratio_change"], "+")) for row in shocks],
            zoom=view.zoom,
        ),
        unfolded=True,
    )


def findings(view: SolvencyView) -> Iterator[str]:
    """Yield a sentence on the worst shock, and one on whether the SCR is still covered."""
    say, shocks = view.say, [row for row in _shocks(view) if row["ratio_change"] is not None]
    if not shocks:
        return
    worst = min(shocks, key=lambda row: row["ratio"])
    if worst["ratio_change"] > -VISIBLE:
        yield say(words.NO_BAD_SHOCK)
    else:
        yield say(words.WORST_SHOCK, shock=lowered(_label(view, worst)), ratio=percent(worst["ratio"], 1))
    short = [lowered(_label(view, row)) for row in _shocks(view) if row["own_funds"] < row["scr"]]
    yield say(words.UNCOVERED_AFTER, shocks=", ".join(short)) if short else say(words.ALWAYS_COVERED)


def _shocks(view: SolvencyView) -> list[Row]:
    return [row for row in view.in_force(TABLE) if row["stress"] != BASE]


def _label(view: SolvencyView, row: Row) -> str:
    """Name a shock with its size. One that has no phrase keeps its own description."""
    if row["stress"] == BASE:
        return view.say(words.NO_SHOCK)
    if row["stress"] not in words.STRESSES or row["size"] is None:
        return str(row["description"])
    size = round(row["size"], 10)
    basis_points, share = number(size, "+,g", BASIS_POINT), number(size, "+g", 0.01)
    issuers = view.run.settings.get("solvency_sensitivities.issuers")  # France, unless the user names another state
    if issuers and row["stress"] == "issuer_spreads_up":
        return view.say(words.NAMED_ISSUER, basis_points=basis_points, issuer=issuers[0])
    return view.say(words.STRESSES[row["stress"]], basis_points=basis_points, percent=share)


SECTION = report_section(words.SENSITIVITIES, words.SENSITIVITIES_GUIDE, TABLE, parts)
