"""The few warnings that a director must read, in the note's language.

A notice is free English text, and a close keeps it as its own version wrote it. So a warning is recognised by a part of
that text. One that is not recognised is quoted as it is: a change of wording can cost a translation, never a warning.
"""

import re
from collections.abc import Iterator
from string import Formatter

from maille.warehouse.errors import Severity
from maille.warehouse.report.elements import words
from maille.warehouse.report.elements.language import Language
from maille.warehouse.report.elements.numbers import number
from maille.warehouse.report.elements.parts import Note
from maille.warehouse.report.elements.run import Row
from maille.warehouse.report.general.checks import without_folder
from maille.warehouse.report.solvency.view import SolvencyView

# How the names of steps start, for the studies of which the note shows nothing.
OTHER_STUDIES = ("ifrs17", "orsa", "nested", "real_world", "tariff")


def parts(view: SolvencyView) -> Iterator[Note]:
    yield from shown(view) or [Note(view.say(words.NO_WARNING), "prose")]
    if others := len(view.run.notices("warning")) - len(_that_matter(view)):
        yield Note(view.counted(words.OTHER_WARNINGS, number(others)), "prose")


def pointer(view: SolvencyView) -> Iterator[Note]:
    """Yield the sentence that sends a reader of the first page to the warnings."""
    if any(row["severity"] == Severity.GRAVE for row in _that_matter(view)):
        yield Note(view.say(words.SEE_GRAVE), "warning")
    elif count := len(shown(view)):
        yield Note(view.counted(words.SEE_WARNINGS, number(count)), "warning")


def shown(view: SolvencyView) -> list[Note]:
    """Return the warnings that matter, the most serious first. Those that mean the same are told once."""
    say, notes = view.say, []
    for row in _that_matter(view):
        meant = meaning(row["message"], say)
        text, quote = (meant, "") if meant else (say(words.QUOTED), without_folder(view.run, row["message"]))
        notes.append(Note(say(words.GRAVE, text=text) if row["severity"] == Severity.GRAVE else text, "warning", quote))
    return list(dict.fromkeys(notes))


def meaning(message: str, say: Language) -> str | None:
    """Return what a warning means for a director, or None if it is not recognised."""
    for part, phrase in words.MEANINGS.items():
        if found := re.search(_pattern(part), message):
            values = found.groupdict()
            if "number" in values:
                values["number"] = say.digits(values["number"])
            if line := words.LINES.get(values.get("line", "")):
                values["line"] = say(line)
            return say(phrase, **values)
    return None


def _pattern(part: str) -> str:
    fields = {None: "", "number": r"(?P<number>\d[\d,.]*%?)"}
    return "".join(re.escape(text) + fields.get(name, f"(?P<{name}>.+?)") for text, name, *_ in Formatter().parse(part))


def _that_matter(view: SolvencyView) -> list[Row]:
    rows = view.run.table("notices")
    return [
        row for row in rows if row["severity"] >= Severity.MATERIAL and not row["table_name"].startswith(OTHER_STUDIES)
    ]
