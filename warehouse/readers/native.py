"""The fast way through a long, regular text file: its first lines show the formats, and polars parses the rest.

Whatever the careful way might read otherwise raises `DoubtError`, and the caller starts again the careful way.
"""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maille.warehouse.readers import values
from maille.warehouse.readers.grid import HEAD_ROWS, check_size, tidy
from maille.warehouse.readers.reading import Reading

BLOCK = 2**18  # bytes compared at a time: they stay in the processor's cache


class DoubtError(Exception):
    """The file is not regular enough for the fast way."""


def load_whole(reading: Reading, data: bytes, separator: str) -> None:
    """Replace the cells of `reading`, which are those of the first lines of `data`, by all its rows."""
    sample = reading.cells
    if reading.problems or sample.height < HEAD_ROWS:
        raise DoubtError
    skipped, keys = sample["row"][0] - 1, [key for key in sample.columns if key.startswith("c")]
    start = 0
    for _ in range(skipped):
        start = data.index(b"\n", start) + 1
    end = len(data)
    while data[end - 1] in b"\r\n":
        end -= 1
    has_quotes = data.find(b'"', start) >= 0
    if b"\x1a" in data[-2:] or (has_quotes and not _quotes_hide_nothing(data, start, separator)):
        raise DoubtError
    text = np.frombuffer(data, np.int8)
    line_ends = sum(np.count_nonzero(text[i : i + BLOCK] == ord("\n")) for i in range(0, text.size, BLOCK))
    check_size(reading.source, rows=int(line_ends) - data.endswith(b"\n"), columns=len(keys))

    mark, types = _number_types(reading, separator)
    with ThreadPoolExecutor(1) as beside:
        census = beside.submit(_census, text[start:end], separator, len(keys))
        try:
            cells = pl.read_csv(
                data,
                has_header=False,
                skip_lines=skipped,
                separator=separator,
                quote_char='"' if has_quotes else None,
                schema={key: types.get(key, pl.String) for key in keys},
                decimal_comma=mark == ",",
            )
        except pl.exceptions.PolarsError:
            raise DoubtError from None
    lines, points, blanks = census.result()
    if cells.height < lines:
        raise DoubtError
    cells = cells.head(lines).with_row_index("row", skipped + 1).cast({"row": pl.Int64})
    if mark == "," and points:  # polars takes 1.234 for a decimal even then, so every point must be in a text
        in_texts = sum(column.str.count_matches(".", literal=True).sum() for column in cells.select(pl.col(pl.String)))
        if in_texts != points:
            raise DoubtError
    reading.replace_cells(
        tidy(cells, trimmed=not (blanks or has_quotes)), mark if pl.Float64 in types.values() else None
    )


def _quotes_hide_nothing(data: bytes, start: int, separator: str) -> bool:
    """Whether all quotes from `start` go round whole cells that hold no quote, separator or end of line."""
    while start < len(data):
        end = data.find(b"\n", start + BLOCK) + 1 or len(data)
        text = np.frombuffer(b"\n" + data[start:end] + b"\n", np.int8)
        quotes = np.flatnonzero(text == ord('"'))
        is_edge = (text == ord(separator)) | (text == ord("\n")) | (text == ord("\r"))
        if quotes.size % 2 or not (is_edge[quotes[::2] - 1] & is_edge[quotes[1::2] + 1]).all():
            return False
        edges = _count_before(is_edge, quotes)
        if (edges[::2] != edges[1::2]).any():
            return False
        start = end
    return True


def _census(text: NDArray[np.int8], separator: str, width: int) -> tuple[int, int, int]:
    """How many lines, points and possible blanks there are, once every line is known to have `width` cells.

    polars pads a short line and can overlook a long one. Bytes are signed, so what is not ASCII is below the space.
    """
    lines = separators = points = blanks = 0
    for first in range(0, text.size, BLOCK):
        block, after = text[first : first + BLOCK], text[first + 1 : first + BLOCK + 1]
        ends, returns, marks = np.flatnonzero(block == ord("\n")), block == ord("\r"), block == ord(separator)
        expected = (width - 1) * np.arange(lines + 1, lines + ends.size + 1)
        lone_returns = returns[: after.size] & (after != ord("\n"))
        if lone_returns.any() or (separators + _count_before(marks, ends) != expected).any():
            raise DoubtError
        lines += ends.size
        separators += int(np.count_nonzero(marks))
        points += int(np.count_nonzero(block == ord(".")))
        blanks += int(np.count_nonzero(block <= ord(" ")) - np.count_nonzero(returns)) - ends.size
    if separators != (width - 1) * (lines + 1):
        raise DoubtError
    return lines + 1, points, blanks - (separators if separator == "\t" else 0)


def _count_before(mask: NDArray[np.bool_], positions: NDArray[np.intp]) -> NDArray[np.int64]:
    """`mask.cumsum()[positions]` where the mask is false, 64 bits at a time."""
    bits = np.packbits(mask, bitorder="little")
    words = (np.pad(bits, (0, -bits.size % 8)) if bits.size % 8 else bits).view("<u8")
    word, bit = positions >> 6, (positions & 63).astype(np.uint64)
    return np.asarray(np.bitwise_count(words).cumsum(dtype=np.int64)[word] - np.bitwise_count(words[word] >> bit))


def _number_types(reading: Reading, separator: str) -> tuple[str, dict[str, type[pl.DataType]]]:
    """The decimal mark, and the type of each of our columns whose first cells are plain numbers."""
    samples = {
        reading.fields[name].key: reading.cells[reading.fields[name].key]
        for name, column in reading.columns.items()
        if column.kind in ("number", "integer")
    }
    shown = {
        key: [mark for mark, votes in values.decimal_votes(text).items() if votes] for key, text in samples.items()
    }
    mark = reading.layout.decimal or ("," if [","] in shown.values() and separator != "," else ".")
    types: dict[str, type[pl.DataType]] = {}
    for key, text in samples.items():
        if text.count() and text.str.contains(r"^-?[0-9]+$").all():
            types[key] = pl.Int64  # a mark further down could be of either kind, and will raise a doubt
        elif shown[key] == [mark] and text.str.contains(rf"^-?[0-9]+(?:{re.escape(mark)}[0-9]+)?$").all():
            types[key] = pl.Float64
    return mark, types
