"""A line of business part of the way through a year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.runtime.progress import Advance
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.backing import scaled
from maille.assets.solvency.lines.figures import Books, Figures, Value, Volumes
from maille.assets.solvency.lines.line import Line, ShockRun
from maille.kernels.arrays import Floats


@dataclass(frozen=True)
class BlendedLine:
    """A `share` of a line as it is at the `end` of a year, and the rest as it was at its `start`."""

    start: Line
    end: Line
    share: float

    @property
    def name(self) -> str:
        return self.start.name

    @property
    def holdings(self) -> pl.DataFrame:
        return pl.concat([scaled(self.start.holdings, 1 - self.share), scaled(self.end.holdings, self.share)])

    def books(self) -> Books:
        return self._between(self.start.books(), self.end.books())

    def on(self, curve: Floats, basic: Floats) -> Self:
        return replace(self, start=self.start.on(curve, basic), end=self.end.on(curve, basic))

    def shocked(self, shock: Shock) -> Self:
        first, last = self._parts(shock)
        return replace(self, start=self.start.shocked(first), end=self.end.shocked(last))

    def is_moved_by(self, shock: Shock) -> bool:
        first, last = self._parts(shock)
        return self.start.is_moved_by(first) or self.end.is_moved_by(last)

    def value(self, compute: Compute) -> Value:
        return self._between(self.start.value(compute), self.end.value(compute))

    def values(self, runs: Sequence[ShockRun], compute: Compute, advance: Advance) -> list[Value]:
        first, last = (
            line.values([run._replace(shock=self._parts(run.shock)[side]) for run in runs], compute, advance)
            for side, line in enumerate((self.start, self.end))
        )
        return list(map(self._between, first, last))

    def volumes(self, options: Solvency, compute: Compute) -> Volumes:
        return self._between(self.start.volumes(options, compute), self.end.volumes(options, compute))

    def _parts(self, shock: Shock) -> list[Shock]:
        if not isinstance(shock.holdings, np.ndarray):
            return [shock, shock]
        return [replace(shock, holdings=own) for own in np.split(shock.holdings, [self.start.holdings.height])]

    def _between(self, start: Figures, end: Figures) -> Figures:
        """Weigh amounts, and arrays by year or by scenario. Any other field is that of `start`."""

        def weighed(first: Any, last: Any) -> Any:
            if isinstance(first, np.ndarray) and isinstance(last, np.ndarray):
                first, last = (np.pad(each, (0, max(first.size, last.size) - each.size)) for each in (first, last))
            elif not (isinstance(first, float) and isinstance(last, float)):
                return first
            return first + self.share * (last - first)

        return type(start)(*map(weighed, start, end))
