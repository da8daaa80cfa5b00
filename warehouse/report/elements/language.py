"""How a language writes phrases, numbers and dates. The phrases themselves are in `words.py`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from maille.warehouse.report.elements.numbers import MISSING, Number

FIXED_SPACE = "\N{NO-BREAK SPACE}"


class Phrase(NamedTuple):
    """The same words in each language. Both have the same `{fields}`. `~` is a space at which no line breaks."""

    en: str
    fr: str


@dataclass(frozen=True)
class Language:
    """Call it with a phrase and the values of its fields, to get that phrase in this language."""

    code: Literal["en", "fr"]
    marks: Mapping[str, str]  # what stands for the marks of an English number, and for the apostrophe
    missing: str
    months: Sequence[str]
    first_day: str  # of a month
    short_date: str
    spaced: str  # the signs that have a space before them, at which a line must not break

    def __call__(self, phrase: Phrase, /, **values: str | Number | date) -> str:
        text: str = getattr(phrase, self.code)
        for sign in self.spaced:
            text = text.replace(f" {sign}", FIXED_SPACE + sign)
        text = text.replace("~", FIXED_SPACE).replace("'", self.marks.get("'", "'"))
        return text.format_map({name: self.written(each) for name, each in values.items()})

    def written(self, value: str | Number | date) -> str:
        """Return a number or a date as this language writes it. Text, which may be a user's, stays as it is."""
        if isinstance(value, Number):
            return self.digits(value.text)
        if isinstance(value, date):
            day = self.first_day if value.day == 1 else str(value.day)
            return f"{day} {self.months[value.month - 1]} {value.year}"
        return value

    def digits(self, text: str) -> str:
        """Return, in this language, a number that is written in English."""
        return (
            self.missing if text == MISSING else re.sub(r"[,.%]", lambda mark: self.marks.get(mark[0], mark[0]), text)
        )

    def is_plural(self, number: Number) -> bool:
        """Return whether a noun is plural after this number, as it is shown: 1.5 points, but 1,5 point."""
        shown = re.sub(r"[^\d.]", "", number.text)
        return shown != "1" if self.code == "en" else float(shown or 0) >= 2


ENGLISH = Language(
    "en",
    {},
    MISSING,
    [
        "January",
        "February",
        "March",
        "April",
        "May",
        "June",
        "July",
        "August",
        "September",
        "October",
        "November",
        "December",
    ],
    "1",
    "%Y-%m-%d",
    "",
)
FRENCH = Language(
    "fr",
    {",": FIXED_SPACE, ".": ",", "%": f"{FIXED_SPACE}%", "'": "\N{RIGHT SINGLE QUOTATION MARK}"},
    "n.d.",
    [
        "janvier",
        "février",
        "mars",
        "avril",
        "mai",
        "juin",
        "juillet",
        "août",
        "septembre",
        "octobre",
        "novembre",
        "décembre",
    ],
    "1er",
    "%d/%m/%Y",
    ":;%",
)
LANGUAGES: dict[str, Language] = {language.code: language for language in (ENGLISH, FRENCH)}
