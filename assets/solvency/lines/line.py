"""A line of business, as the studies of the whole company see it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, Self

import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.runtime.progress import Advance
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.figures import Books, Value, Volumes
from maille.kernels.arrays import Floats

Module = Literal["life", "health"]


class ShockRun(NamedTuple):
    """A shock, and the obligations whose laws and costs it moves. With no `module`, it moves all of them."""

    shock: Shock
    module: Module | None = None


class Line(Protocol):
    """A line's contracts, and the holdings that back them. Curves are discount factors from maturity 0."""

    @property
    def name(self) -> str: ...

    @property
    def holdings(self) -> pl.DataFrame:
        """The columns of the table `holdings`, and each bond's modified `duration` to its spread."""

    def books(self) -> Books: ...

    def on(self, curve: Floats, basic: Floats) -> Self:
        """Return the line valued on `curve`, which is `basic` with any volatility adjustment. Market values stay."""

    def shocked(self, shock: Shock) -> Self:
        """Return the line just after a move of the market. Changes of holdings are in the order of `holdings`."""

    def is_moved_by(self, shock: Shock) -> bool: ...

    def value(self, compute: Compute) -> Value:
        """Return its value with no shock."""

    def values(self, runs: Sequence[ShockRun], compute: Compute, advance: Advance) -> list[Value]:
        """Return its value in each run, all on the same random numbers."""

    def volumes(self, options: Solvency, compute: Compute) -> Volumes: ...
