"""Columns of any meaning, read as the numbers that a user's function gets."""

import calendar
import re
from collections import defaultdict
from collections.abc import Collection
from datetime import date

import polars as pl

from maille.warehouse.readers import units, values
from maille.warehouse.readers.headers import words
from maille.warehouse.readers.problems import query_cure
from maille.warehouse.readers.reading import Field, Reading
from maille.warehouse.readers.titles import scales, state_units, titled_scales
from maille.warehouse.schema.model import Column
from maille.warehouse.text import identifier, literal, quoted

SAMPLE = 1000  # cells that decide the kind of a column. Any other cell that is not of that kind is refused
MEASURES = ("decimal", "euros")
SEX_WORDS = {"sex", "sexe", "gender", "genre"}
SEX_CODES = {"M": 1.0, "F": 2.0}  # INSEE's, so that a file with 1 and 2 gives the same results
A_DATE = r"^(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](?:\d\d?|\p{L}{3,}\.?)[-/. ]\d{2,4})(?:$|[T :])"
DAYS = 31  # in every month, so that the same day of two months is a whole number of months apart


def adopt(reading: Reading, field: Field, name: str, *, dates: bool) -> None:
    """Take a column as numbers, sexes, yes and no, or `dates`, whichever its cells and its name show."""
    cells, named = reading.cells[field.key], {*words(name), *words(field.header)}
    sample = values.as_text(cells.drop_nulls().head(SAMPLE)).drop_nulls()
    sample = sample.filter(~sample.is_in([*values.UNKNOWN, "NaN", "nan"]))
    wordy = sample.filter(~sample.str.contains("[0-9]"))
    if dates and (_names_a_date(name) or _names_a_date(field.header) or sample.str.contains(A_DATE).any()):
        column = Column(name, "date", "", field.header)
        reading.warn(f"the dates of column {quoted(field.header)} are read as months from the valuation date")
    elif named & SEX_WORDS and values.to_sexes(wordy).count():
        column = Column(name, "text", "", field.header, choices=tuple(SEX_CODES), nullable=True)
        reading.warn(f"column {quoted(field.header)} is read as 1 for a man and 2 for a woman")
    elif 2 * values.to_switches(wordy).count() > len(sample):
        column = Column(name, "boolean", "", field.header, nullable=True)
    elif len(wordy) == len(sample) > 0 and not wordy.str.starts_with("#").any():
        header = identifier(field.header)
        select = f"select * replace (({header} = {literal(wordy[0])})::integer as {header}) from source"
        raise reading.error(
            f"column {quoted(field.header)} holds text, such as {quoted(wordy[0])}, and a product takes numbers. Give "
            f"each text a number, as in {query_cure(reading.setting, select)}.",
            column=field.header,
        )
    else:
        column = Column(name, "number", _measure(reading, field, name, sample), field.header)
    reading.adopt(field, column)


def _names_a_date(name: str) -> bool:
    """Return whether a name is a date's, whose cells may then be 19601231 or Excel's days. `paid_to_date` is not."""
    return bool(
        re.search(
            r"^date\b|^(dob|birthdate|naissance)$|(?<!\bto)(?<!\bat)(?<!\bon)(?<!\ba) date$", " ".join(words(name))
        )
    )


def _measure(reading: Reading, field: Field, name: str, sample: pl.Series) -> str:
    """Return what a column's unit may measure. With a name such as `fee_bp`, the function expects that very unit."""
    headers = (field.header, field.origin.header, field.origin.unit or "")
    has_signs = sample.str.contains("[%‰]$").any()
    if (names_unit := any(scales(name, measure) for measure in MEASURES)) and has_signs:
        raise reading.error(
            f"the cells of column {quoted(field.header)} have a % or ‰ sign, and the name {name} has a unit too. "
            "Drop the signs, or drop the unit from the name to get decimals.",
            column=field.header,
        )
    if name in reading.layout.percent or has_signs:
        return "decimal"
    if names_unit:
        return ""
    if unsure := next((each for each in headers if scales(each, "euros") and scales(each, "years")), None):
        raise reading.error(
            f"the unit of column {quoted(unsure)} may be millions or months. Write (M€) or (months).",
            column=field.header,
        )
    return "decimal" if any(scales(header, "decimal") for header in headers) else "euros"


def without_unit(header: str) -> str:
    """Return the name within a header such as "Premium (k€)". In "Term (m)", the unit may as well be months."""
    found = (units.find(header, measure) for measure in MEASURES if not scales(header, "years"))
    return next((rest for stated, rest in found if stated), header)


def parse(reading: Reading, may_be_empty: Collection[str] = (), empty_cure: str = "Fill it in") -> None:
    """Parse the adopted columns, in the units that their headers state. No title can say which columns it covers."""
    for title in reading.titles:
        if any(titled_scales(title, measure) for measure in MEASURES):
            raise reading.error(
                f"{quoted(title)} states a unit, but not of which columns. Move it to their headers, as in "
                '"premium (k€)" or "q (‰)".'
            )
    state_units(reading, defaultdict(str), {})
    reading.parse(may_be_empty, empty_cure)


def as_numbers(parsed: pl.Series, day: date | None = None) -> pl.Series:
    """Return a parsed column as floats. A date is the months from `day`, and the end of a month is its 31st."""
    if parsed.dtype == pl.String:
        return parsed.replace_strict(SEX_CODES, return_dtype=pl.Float64)
    if parsed.dtype != pl.Date or day is None:
        return parsed.cast(pl.Float64)
    when, today = pl.col(parsed.name), DAYS if day.day == calendar.monthrange(day.year, day.month)[1] else day.day
    months = 12 * (when.dt.year() - day.year) + when.dt.month().cast(pl.Int32) - day.month
    days = pl.when(when == when.dt.month_end()).then(DAYS).otherwise(when.dt.day().cast(pl.Int32)) - today
    days = pl.when(when.dt.day() == day.day).then(0).otherwise(days)
    return parsed.to_frame().select((months + days / DAYS).alias(parsed.name)).to_series()
