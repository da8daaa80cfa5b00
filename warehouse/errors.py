"""The errors and warnings that a user can cause, and so must be able to read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Self

from maille.warehouse.joined import first_place, located

Notify = Callable[[str], None]  # takes a notice: a `Caution` is a warning, and any other text a note


class Severity(IntEnum):
    """How far a headline figure may be wrong. Warnings are printed from the highest down."""

    SLIGHT = 1  # by about a percent of own funds or of the SCR
    MATERIAL = 2  # by enough to change a decision
    GRAVE = 3  # it may describe another company, or mean nothing


class Caution(str):
    """The text of a warning: a notice that a headline figure may be wrong for this company."""

    severity: Severity

    def __new__(cls, message: str, severity: Severity = Severity.MATERIAL) -> Self:
        caution = super().__new__(cls, message)
        caution.severity = severity
        return caution


def severity_of(notice: str) -> int:
    """Return a warning's severity, or 0 for a note."""
    return notice.severity if isinstance(notice, Caution) else 0


def level_of(notice: str) -> str:
    return "warning" if isinstance(notice, Caution) else "note"


def as_notice(message: str, severity: int | None) -> str:
    """Return a warning of that severity, or a note if there is none."""
    return Caution(message, Severity(severity)) if severity else str(message)


def by_severity(notices: Iterable[str]) -> list[str]:
    """Return each text once: the warnings from the most serious down, then the notes. Equals keep their order."""
    return list(dict.fromkeys(sorted(notices, key=severity_of, reverse=True)))


class MailleError(Exception):
    """A refusal whose message says all that is needed. The published warehouse is untouched."""

    exit_code = 1


class InputError(MailleError):
    """A file, setting or query cannot be used. The message gives the place, the cause and the cure.

    If a file is at fault, `file` and `sheet` name it. `rows` are all the rows at fault, numbered as the user sees them,
    and `column` is the file's header of the first column at fault.
    """

    exit_code = 2
    file: str | None = None
    sheet: str | None = None
    rows: Sequence[int] = ()
    column: str | None = None

    @classmethod
    def at(cls, source: object, message: str, *, rows: Sequence[int] = (), column: str | None = None) -> Self:
        return cls(f"{source}: {message}").placed(source, rows, column)

    def placed(self, source: object, rows: Sequence[int], column: str | None) -> Self:
        self.args = (located(source, str(self)),)
        source, rows = first_place(source, rows)
        self.file, _, sheet = str(source).partition(', sheet "')
        self.sheet, self.rows, self.column = sheet.removesuffix('"') or None, rows, column
        return self


class CheckError(MailleError):
    """A result breaks an identity that must hold, so it is not published."""


@contextmanager
def during(what: str) -> Iterator[None]:
    """Add to the first line of an `InputError` what was under way, such as "under a shock"."""
    try:
        yield
    except InputError as error:
        first, *others = str(error).split("\n")
        error.args = ("\n".join((f"{first} This was {what}.", *others)),)
        raise
