"""What a line of business gives to the accounts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import Estimates
from maille.kernels.ifrs17.period import Period
from maille.kernels.ifrs17.position import UnderlyingItems


@dataclass(frozen=True)
class AccountedLine:
    """A line's groups at the valuation date and, in a closing, those of the snapshot. Arrays are in their order.

    `groups` has the columns of `ifrs17_balances` that need no accounting, with `backing`, the assets deemed to come
    with a group when it is first recognised, and `is_short`, whether all its covers last a year at most.
    """

    groups: pl.DataFrame
    estimates: Estimates
    curve: Floats  # (maturities,)
    new: Estimates | None = None  # as in `Events`
    revisions: Mapping[str, Estimates] = field(default_factory=dict)
    last_step: str = "rates"  # from the last revision to `estimates` on `curve`
    period: Period = field(default_factory=Period)
    underlying: UnderlyingItems | None = None
    # What the same groups cede. Its `groups` also have the `transfer` of reserves that a change of treaty makes.
    ceded: "AccountedLine | None" = None
