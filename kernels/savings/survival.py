"""Laws with their years side by side. A span is WIDTH years, which the kernels take as one wide number.

Each law comes with the share that it alone leaves, so a row's survival is a product of a few numbers, and no year waits
for the one before.
"""

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import Record, aligned_zeros
from maille.kernels.savings.wide import lanes


def by_span(*names: str) -> np.dtype[np.void]:
    """Return a record that has one number for each year of a span."""
    return np.dtype([(name, "f8", WIDTH) for name in names])


LAW = by_span("rate", "left")  # the second at the start of the year. Both are 0 past the last year


def spans_of(years: int) -> int:
    return -(-years // WIDTH)


def law_table(laws: Floats) -> Records:
    """Return `laws` (years, laws) as LAW records (laws, spans)."""
    years, count = laws.shape
    table, padded = aligned_zeros((count, spans_of(years)), LAW), np.zeros((spans_of(years) * WIDTH, count))
    for name, values in (("rate", laws), ("left", np.cumulative_prod(1 - laws[:-1], axis=0, include_initial=True))):
        padded[:years] = values
        table[name] = padded.T.reshape(count, -1, WIDTH)
    return table


@inlined
def in_span(records: Records, number: int, span: int) -> Record:
    """Return one of some records (numbers, spans), with its fields as wide numbers."""
    return lanes(records[np.uint64(number), np.uint64(span)], 0)


@inlined
def rate_in(table: Records, law: int, t: int) -> float:
    """Return a law's rate in the year that starts at date `t`."""
    return float(table[law, t // WIDTH].rate[t % WIDTH])
