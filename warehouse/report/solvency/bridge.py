"""The bridge from the entity's previous close: a waterfall of the ratio, and the sentences that name its causes."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts, words
from maille.warehouse.report.elements.language import Phrase
from maille.warehouse.report.elements.numbers import percent
from maille.warehouse.report.elements.parts import Cell, Chart, Grid, Note, Part
from maille.warehouse.report.elements.run import Row
from maille.warehouse.report.solvency.view import VISIBLE, SolvencyView, in_points, lowered, report_section

TABLE = "solvency_bridge"


def parts(view: SolvencyView) -> Iterator[Part]:
    if not (rows := view.in_force(TABLE)):
        return
    say, first, last = view.say, rows[0], rows[-1]
    ends = say(
        words.BRIDGE_ENDS,
        start=first["opening_date"],
        end=view.day,
        ratio_before=percent(first["ratio"], 1),
        ratio=percent(last["ratio"], 1),
        funds_before=view.amount(first["own_funds"]),
        funds=view.amount(last["own_funds"]),
        scr_before=view.amount(first["scr"]),
        scr=view.amount(last["scr"]),
    )
    has_ratios = all(row["ratio"] is not None for row in rows)
    found = (causes(view) or [say(words.NO_CAUSE)]) if has_ratios else []
    yield from (Note(sentence, "prose") for sentence in (ends, *found))

    # The step `closing` moves nothing, so it has no line of its own. If it ever did, it would show as unexplained.
    steps = [row for row in rows[1:] if _shows(view, row)]
    opening, closing = (
        _level(view, first, say(words.AT, day=first["opening_date"])),
        _level(view, last, say(words.AT, day=view.day)),
    )
    lines = [opening, *(_change(view, row) for row in steps)]
    notes = [say(words.NOT_SPLIT)] * any(row["step"] == "experience" for row in rows)
    if idle := [lowered(_label(view, row)) for row in rows[1:-1] if row not in steps]:
        notes.append(say(words.IDLE_STEPS, steps=" \N{MIDDLE DOT} ".join(idle)))
    headers = [say(words.STEP), view.with_unit(words.OWN_FUNDS), view.with_unit(words.SCR), say(words.RATIO_COLUMN)]
    title, unit = say(words.BRIDGE_CHART, rules=view.rules), say(words.RATIO_IN_POINTS)
    if not has_ratios:
        yield Grid(title, unit, headers, lines, closing, " ".join(notes))
        return
    yield Chart(
        Grid(title, unit, headers, lines, closing, " ".join([say(words.TRUNCATED), *notes])),
        charts.waterfall(
            [str(line[0]) for line in (*lines, closing)],
            [row["ratio"] for row in (first, *steps, last)],
            [
                say.written(percent(first["ratio"], 1)),
                *(say.written(in_points(row["ratio_change"], "+")) for row in steps),
                say.written(percent(last["ratio"], 1)),
            ],
            say.digits,
            zoom=view.zoom,
        ),
        unfolded=True,
    )


def causes(view: SolvencyView, *, brief: bool = False) -> list[str]:
    """Return a sentence on the two steps that raised the ratio most, and one on the two that lowered it most.

    The first is on the way that the ratio went. A sentence with no step is left out, and a `brief` one has one step.
    """
    say, rows = view.say, [row for row in view.in_force(TABLE) if row["ratio_change"] is not None]

    def cause(row: Row, phrase: Phrase) -> str:
        funds, scr = (view.amount(row[name], "+") for name in ("own_funds_change", "scr_change"))
        points = view.points(row["ratio_change"], "+")
        return say(phrase, cause=say(_names(row)[1]), points=points, funds=funds, scr=scr)

    ways, sentences = [(1, words.MAIN_RISE), (-1, words.MAIN_FALL)], []
    for way, phrase in ways if sum(row["ratio_change"] for row in rows) >= 0 else reversed(ways):
        steps = [row for row in rows if way * row["ratio_change"] >= VISIBLE]
        if steps := sorted(steps, key=lambda row: -abs(row["ratio_change"])):
            text = cause(steps[0], words.CAUSE_IN_FULL)
            if steps[1:] and not brief:
                text = say(words.AHEAD_OF, first=text, second=cause(steps[1], words.CAUSE))
            sentences.append(say(phrase, causes=text))
    return sentences


def _shows(view: SolvencyView, row: Row) -> bool:
    """Return whether a step changes a figure by enough to be seen once it is rounded."""
    least = view.money.scale / 10**view.money.decimals / 2
    amounts = max(abs(row["own_funds_change"]), abs(row["scr_change"]))
    return bool(amounts >= least or abs(row["ratio_change"] or 0) >= VISIBLE)


def _label(view: SolvencyView, row: Row) -> str:
    return view.say(_names(row)[0])


def _names(row: Row) -> tuple[Phrase, Phrase]:
    """Return a step's label, and its name in a sentence. A close of another version may have a step with neither."""
    own = Phrase(row["step"], row["step"])
    return words.STEPS.get(row["step"], (own, own))


def _level(view: SolvencyView, row: Row, label: str) -> list[Cell]:
    return [label, view.money(row["own_funds"]), view.money(row["scr"]), percent(row["ratio"], 1)]


def _change(view: SolvencyView, row: Row) -> list[Cell]:
    amounts = (view.money(row[name], "+") for name in ("own_funds_change", "scr_change"))
    return [_label(view, row), *amounts, in_points(row["ratio_change"], "+")]


SECTION = report_section(words.BRIDGE, words.BRIDGE_GUIDE, TABLE, parts)
