"""Writes blocks of rows as one Parquet file, holding about two row groups at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

GROUP_ROWS = 2**17  # of a row group: the least that a reader decodes
SAMPLE_ROWS = 4096  # the first rows, which decide how each column is encoded
AS_TEXT = (pl.Categorical, pl.Enum, pl.Int128, pl.UInt128)  # types of users' columns that Parquet does not have


def write_blocks(
    path: Path, blocks: Iterator[pl.DataFrame], footer: dict[str, str] | None = None
) -> tuple[int, list[str]]:
    """Write one or more blocks that have the same columns and types. Return the row count and the column names."""
    groups = _row_groups(blocks)
    group: pl.DataFrame | None
    group, rows = next(groups), 0
    with path.open("wb") as stream, _writer(stream, group.head(SAMPLE_ROWS)) as writer:
        with ThreadPoolExecutor(1) as beside:  # a group is written while the next is made
            while group is not None:
                written = beside.submit(writer.write_table, _as_arrow(group))
                rows, group = rows + group.height, next(groups, None)
                written.result()
        writer.add_key_value_metadata(footer or {})
    return rows, writer.schema.names


def _row_groups(blocks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Cut the rows again, so that the file's bytes do not depend on the blocks. Without rows, give one empty group."""
    held, is_first = next(blocks), True
    while True:
        while held.height >= GROUP_ROWS:
            yield held.head(GROUP_ROWS)
            held, is_first = held.slice(GROUP_ROWS), False
        if (block := next(blocks, None)) is None:
            break
        held = held.vstack(block) if held.height else block
    if held.height or is_first:
        yield held


def _as_arrow(rows: pl.DataFrame) -> pa.Table:
    """Convert rows with no copy of their texts, and in one piece, since pyarrow's pages follow the pieces."""
    rows = rows.with_columns(pl.col(AS_TEXT).cast(pl.String))
    is_nested = any(dtype.is_nested() for dtype in rows.dtypes)  # pyarrow cannot write a list of categories uncopied
    return rows.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest() if is_nested else pl.CompatLevel.newest())


def _writer(stream: BinaryIO, sample: pl.DataFrame) -> pq.ParquetWriter:
    """Open a writer. pyarrow's defaults take twice as long: they try a dictionary on each column, and compare texts."""
    repeating = [c.name for c in sample if not c.dtype.is_nested() and 4 * c.n_unique() <= sample.height]
    codecs: str | dict[str, str] = "zstd"
    levels: int | dict[str, int] = 1
    if not any(dtype.is_nested() for dtype in sample.dtypes):  # whose parts have names of their own
        # On amounts that all differ, zstd takes twice as long to save a tenth.
        codecs = {c.name: "snappy" if c.dtype.is_float() and c.name not in repeating else "zstd" for c in sample}
        levels = {name: 1 for name, codec in codecs.items() if codec == "zstd"}
    return pq.ParquetWriter(
        stream,
        _as_arrow(sample).schema,
        compression=codecs,
        compression_level=levels,
        use_dictionary=repeating,
        write_statistics=[c.name for c in sample if c.dtype != pl.String],
        store_schema=False,  # or Arrow's readers would get views of texts, which many of its functions refuse
    )
