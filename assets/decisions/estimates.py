"""Figures with their Monte Carlo noise, so that the noise which two of them share cancels in their difference."""

from typing import NamedTuple

import numpy as np

from maille.assets.savings.valuation.values import Valuation
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.sampling_error import NAMES, replicates, weight_changes
from maille.kernels.arrays import Floats


class Estimate(NamedTuple):
    """A figure, and how far each replicate of the scenarios is from it. With one batch, there is no replicate."""

    value: float | None
    gaps: Floats

    @classmethod
    def mean(cls, by_scenario: Floats, run: Valuation) -> "Estimate":
        """Return the mean of a figure over the scenarios of that `run`."""
        gaps = (weight_changes(run.batch, run.weight) * by_scenario).sum(axis=1)
        return cls(float((by_scenario * run.weight).sum()), gaps)

    @property
    def error(self) -> float | None:
        is_known = self.value is not None and self.gaps.size and np.isfinite(self.gaps).all()
        return float(np.sqrt((self.gaps**2).mean())) if is_known else None

    def less(self, other: "Estimate") -> "Estimate":
        if self.value is None or other.value is None:
            return Estimate(None, np.empty(0))
        if self.gaps.size == other.gaps.size:
            return Estimate(self.value - other.value, self.gaps - other.gaps)
        # Other batches share no noise.
        return Estimate(self.value - other.value, np.subtract.outer(self.gaps, other.gaps).ravel())


Estimates = dict[str, Estimate]


def solvency_estimates(measured: Measurement) -> Estimates:
    """Return own funds, the SCR and the ratio."""
    gaps = replicates(measured).gaps
    return {name: Estimate(measured.assessment.figures[name], gaps[:, place]) for place, name in enumerate(NAMES)}


def compared(own: Estimates, reference: Estimates) -> dict[str, float | None]:
    """Return each figure, its change from the `reference`, and the errors of both, by the names of their columns."""
    both = own | {f"{name}_change": each.less(reference[name]) for name, each in own.items()}
    return {name: each.value for name, each in both.items()} | {f"{name}_error": x.error for name, x in both.items()}
