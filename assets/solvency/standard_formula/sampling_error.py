"""The Monte Carlo error of own funds, the SCR and the ratio, by balanced replication of the batches of scenarios.

Each replicate weighs the independent batches otherwise, so that every run moves by about its own standard error, and
works through the formula again. Nothing more is projected. A jackknife's smaller moves would miss or magnify the
formula's jump, where the retained shock of rates changes sides.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maille.assets.solvency.lines.figures import Value, added
from maille.assets.solvency.standard_formula.formula import assess_once
from maille.assets.solvency.standard_formula.position import MeasuredLine
from maille.assets.solvency.standard_formula.revaluation import Measurement, at_least_net
from maille.kernels.arrays import Floats

NAMES = ("own_funds", "scr", "ratio")
MOST_BATCHES = 32  # more are merged, since each replicate costs one pass through the formula


class Replicates(NamedTuple):
    """How far each replicate is from the measured figures, as (replicates, NAMES). NaN where that is not known."""

    gaps: Floats

    def errors(self) -> dict[str, float | None]:
        """Return the standard errors, by the name of their column."""
        errors = np.sqrt((self.gaps**2).mean(axis=0)).tolist()
        return {f"{name}_error": None if np.isnan(error) else error for name, error in zip(NAMES, errors, strict=True)}

    def less(self, other: "Replicates") -> "Replicates":
        """Return those of the change from a measurement on the same scenarios. The noise that both share cancels."""
        return Replicates(self.gaps - other.gaps)


def replicates(measured: Measurement) -> Replicates:
    base, options, found = measured.savings.base, measured.options, [measured.assessment.figures]
    for change in weight_changes(base.batch, base.weight):
        lines = tuple(_reweighted_line(line, change) for line in measured.position.lines)
        losses = added(line.losses for line in lines)
        losses = at_least_net(losses) if options.gross_at_least_net else losses
        position = replace(measured.position, lines=lines)
        found.append(assess_once(position, losses, measured.regime, options, options.admissible_ppe_share).figures)
    figures = np.array([[each[name] for name in NAMES] for each in found], float)
    return Replicates(figures[1:] - figures[0] if len(found) > 1 else np.full_like(figures, np.nan))


def weight_changes(batch: NDArray[np.int32], weight: Floats) -> Floats:
    """Return what each replicate adds to the scenarios' weights. One batch gives no replicate.

    The signs are a Hadamard matrix's, whose columns are orthogonal. So the root mean square of the changes of any mean
    is exactly its standard error by `batch_errors`.
    """
    group = np.searchsorted(np.unique(batch[weight > 0]), batch) % MOST_BATCHES
    groups = np.unique(group[weight > 0])
    if groups.size == 1:
        return np.empty((0, weight.size))
    members, signs = (group == groups[:, None]) * weight, np.ones((1, 1))
    while len(signs) < groups.size:
        signs = np.block([[signs, signs], [signs, -signs]])
    sizes = members.sum(axis=1, keepdims=True)
    steps = (members / sizes - weight) * np.sqrt(sizes / (groups.size - 1))
    return np.asarray(np.einsum("rb,bs->rs", signs[:, : groups.size], steps))


def _reweighted_line(line: MeasuredLine, change: Floats) -> MeasuredLine:
    base, runs = _reweighted(line.base, change), {name: _reweighted(run, change) for name, run in line.runs.items()}
    return replace(line, base=base, runs=runs, losses={name: base.loss(run) for name, run in runs.items()})


def _reweighted(run: Value, change: Floats) -> Value:
    """Return a run after this `change` of the scenarios' weights.

    All the noise of its net cost is put on the business with profit sharing. How it splits between that, units, hedges
    and recoverables would only reach the charges for operational and default risk.
    """
    if run.by_scenario is None or run.fdb_by_scenario is None:
        return run
    cost, fdb = (float((each * change).sum()) for each in (run.by_scenario, run.fdb_by_scenario))
    return run._replace(with_profit=run.with_profit + cost, fdb=run.fdb + fdb)
