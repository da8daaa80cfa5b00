"""A table of a user's product: whole-number keys, then one value. The last key may run across the columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import polars as pl

from maille.warehouse.errors import Notify
from maille.warehouse.readers.headers import Vocabulary, squashed
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.outline import is_filler, refuse_unclear_headers
from maille.warehouse.readers.products import numbers
from maille.warehouse.readers.reading import Field, Reading
from maille.warehouse.readers.unnamed import open_any
from maille.warehouse.readers.values import SEXES
from maille.warehouse.sources import Source
from maille.warehouse.text import listed, quoted, suggestion

VALUE = "value"
LARGEST_KEY = 1e15  # a float holds every whole number up to there, and the gap between any two


def read_lookup(source: Source, layout: Layout, setting: str, notify: Notify, *, is_rate: bool) -> pl.DataFrame:
    """Return a table's keys and then its value, sorted. An empty value is a hole. A rate must be from 0 to 1."""
    reading, fields = open_any(source, layout, Vocabulary([], Layout()), notify, setting)
    keys, values, across = _columns(reading, fields)
    for at, field in enumerate(keys):
        numbers.adopt(reading, field, f"key {at + 1}", dates=False)
    key_names, value_names = list(reading.columns), [f"{VALUE} {f.header}" if across else VALUE for f in values]
    if layout.percent not in ([], [VALUE]):
        raise reading.error(f'only the value can be in percents: write {setting}.percent = ["{VALUE}"].')
    reading.layout = layout.model_copy(update={"percent": value_names if layout.percent else []})
    for name, field in zip(value_names, values, strict=True):
        numbers.adopt(reading, field, name, dates=False)
        if is_rate:
            reading.columns[name] = replace(reading.columns[name], unit="decimal")
    numbers.parse(reading, value_names)

    frame = pl.DataFrame([numbers.as_numbers(reading.frame[name]) for name in reading.columns])
    for name in key_names:
        cure = f"Every column but the last is a key. Leave any other out with {setting}.ignore"
        reading.refuse((frame[name] != frame[name].floor()).fill_null(False), name, "not a whole number", cure)
        reading.refuse((frame[name].abs() > LARGEST_KEY).fill_null(False), name, "over 15 digits", "Use a shorter key")
    for name in value_names if is_rate else ():
        cure = 'Write decimals, or state the unit in the header, as in "q (‰)"'
        reading.refuse(~frame[name].is_between(0, 1).fill_null(True), name, "not a rate from 0 to 1", cure)
    repeated = frame.select(pl.struct(key_names).is_duplicated() & pl.all_horizontal(pl.col(key_names).is_not_null()))
    reading.refuse(repeated.to_series(), key_names[-1], "the same key is repeated", "Keep one value for each key")
    reading.finish()

    chosen = {header: name for name, header in layout.columns.items()}
    named = [field._replace(header=chosen.get(field.header, field.header)) for field in (*keys, values[0])]
    titles = _titles(reading, named if not across else named[:-1])
    if across:
        last = "sex" if values[0].header.lower() in SEXES and not values[0].header.isdecimal() else "across"
        parts = (frame.select(*key_names, key=key, value=name) for key, name in zip(across, value_names, strict=True))
        frame, titles = pl.concat(parts), [*titles, *(name + "_" * (name in titles) for name in (last, VALUE))]
        reading.warn(f"its columns {listed((field.header for field in values), 4)} are read as its last key")
    frame = frame.rename(dict(zip(frame.columns, titles, strict=True))).drop_nulls()
    if frame.is_empty():
        raise reading.error("every value is empty. Export it again.")
    return frame.with_columns(pl.col(titles[:-1]).cast(pl.Int64)).sort(titles[:-1])


def _columns(reading: Reading, fields: Sequence[Field]) -> tuple[list[Field], list[Field], list[int]]:
    """Return the columns of keys, those of values, and the last key of each of these if it runs across."""
    layout, setting, headers = reading.layout, reading.setting, [field.header for field in fields]
    for option, given in (("ignore", layout.ignore), ("columns", layout.columns.values())):
        for header in (header for header in given if header not in headers):
            raise reading.error(
                f"there is no column {quoted(header)} ({setting}.{option}). {suggestion(header, headers)}"
            )
    kept = [field for field in fields if field.header not in layout.ignore]
    numbering = [field for field in kept if is_filler(field, reading.cells[field.key])]
    if len(kept) - len(numbering) > 1 and _key_in(kept[len(numbering)].header) is None:  # or it is the only key
        kept = [field for field in kept if field not in numbering]
    kept[:1] = [field._replace(header=field.header or "key") for field in kept[:1]]  # the corner of a grid
    refuse_unclear_headers(reading, kept)
    if len(kept) < 2:
        raise reading.error("a table needs a column of keys, then one of values. Add the missing one.")
    if VALUE in layout.columns:
        values = [field for field in kept if field.header == layout.columns[VALUE]]
        return [field for field in kept if field not in values], values or kept[-1:], []
    across = list(takewhile(lambda key: key is not None, (_key_in(field.header) for field in kept[:0:-1])))[::-1]
    if len(across) < 2:
        return kept[:-1], kept[-1:], []
    if len(set(across)) < len(across):
        raise reading.error(f"two of the columns {listed(headers[-len(across) :])} are the same key. Remove one.")
    return kept[: -len(across)], kept[-len(across) :], [int(key or 0) for key in across]


def _key_in(header: str) -> int | None:
    """Return the key that a header is, if it is a whole number or a sex."""
    if whole := re.fullmatch(r"(-?[0-9]{1,15})(?:[.,]0+)?", header):
        return int(whole[1])
    sex = SEXES.get(header.lower()) or SEXES.get(squashed(numbers.without_unit(header)))
    return int(numbers.SEX_CODES[sex]) if sex and not header[0].isdigit() else None


def _titles(reading: Reading, fields: Sequence[Field]) -> list[str]:
    """Return names for the columns that SQL takes without quotes."""
    plain = [field._replace(header=numbers.without_unit(field.header)) for field in fields]
    return [column.name for column in reading.other_columns((), plain)]
