"""The standard formula by full revaluation: one run for each shock and line, all on the same random numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.market.scenarios.units import Policy
from maille.assets.runtime.progress import Advance
from maille.assets.savings.valuation.selection import Revaluation
from maille.assets.savings.valuation.values import Valuation
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.lines.figures import Loss, Value, added
from maille.assets.solvency.lines.line import Line, ShockRun
from maille.assets.solvency.standard_formula.aggregation import HEALTH
from maille.assets.solvency.standard_formula.curves import Curves
from maille.assets.solvency.standard_formula.exposures import asset_shocks
from maille.assets.solvency.standard_formula.formula import Assessment, assess
from maille.assets.solvency.standard_formula.position import MeasuredLine, Position
from maille.assets.solvency.standard_formula.reinsurance import write_offs
from maille.assets.solvency.standard_formula.rules import Regime
from maille.assets.solvency.standard_formula.underwriting import health_catastrophe, health_shocks, life_shocks


@dataclass(frozen=True)
class Measurement:
    """The company under one regime. `savings` values their contracts one by one, under their `shocks`."""

    position: Position
    losses: dict[str, Loss]
    assessment: Assessment
    savings: Revaluation
    shocks: dict[str, Shock]
    regime: Regime
    curves: Curves
    options: Solvency

    @property
    def leakages(self) -> dict[str, float]:
        """The largest leakage among all the runs, either way: over the scenarios, and in scenario 0."""
        runs = (run for line in self.position.lines for run in (line.base, *line.runs.values()))
        gaps = zip(*(run.leakages for run in runs if run.leakages), strict=True)
        return {name: max(map(abs, each)) for name, each in zip(("leakage", "leakage_central"), gaps, strict=True)}

    @property
    def runs(self) -> dict[str, Valuation]:
        """The valuation of the savings funds under each shock that moves them."""
        return {name: run.by_fund for name, run in self.position.lines[0].runs.items() if run.by_fund}


class LineRevaluer:
    """Measures one line on one curve under any regimes, and never repeats a run."""

    def __init__(self, line: Line, options: Solvency, compute: Compute) -> None:
        self._line, self._compute, self._known = line, compute, dict[ShockRun, Value]()
        self.holdings, self.base = line.holdings, line.value(compute)
        self._books, self._volumes = line.books(), line.volumes(options, compute)

    def measure(self, shocks: Mapping[str, Shock], regime: Regime, advance: Advance) -> MeasuredLine:
        wanted = {name: ShockRun(shock, "life") for name, shock in shocks.items() if self._line.is_moved_by(shock)}
        if bears_health := self.base.health or self._volumes.permanent_disability:
            wanted |= {HEALTH + risk: ShockRun(shock, "health") for risk, shock in health_shocks(regime).items()}
        missing = [run for run in dict.fromkeys(wanted.values()) if run not in self._known]
        self._known.update(zip(missing, self._line.values(missing, self._compute, advance), strict=True))
        runs = {name: self._known[run] for name, run in wanted.items()}
        if bears_health and (claims := health_catastrophe(self._volumes, regime)):
            runs[HEALTH + "catastrophe"] = self.base._replace(health=self.base.health + claims)
        losses = {name: self.base.loss(run) for name, run in runs.items()}
        return MeasuredLine(self._line.name, self._books, self._volumes, self.base, runs, losses)


class Revaluer:
    """Measures a company under any regimes, and never repeats a run that two of them share."""

    def __init__(self, company: Company, options: Solvency, compute: Compute) -> None:
        self._company, self._options, self._compute = company, options, compute
        self._by_curve: dict[bytes, tuple[Revaluation, list[LineRevaluer]]] = {}

    def measure(self, regime: Regime, curves: Curves, advance: Advance = None) -> Measurement:
        savings, lines = self._on(curves)
        # Concentration is measured on the whole company's assets, of which each line then takes its own.
        holdings = pl.concat([line.holdings for line in lines], how="diagonal_relaxed")
        whole = standard_shocks(holdings, savings.model.policy, curves, regime, self._options)
        ends = np.cumsum([0, *(line.holdings.height for line in lines)])
        shocks = [_within(whole, slice(*rows)) for rows in pairwise(ends)]

        def measured(written_off: float) -> tuple[Position, dict[str, Loss]]:
            found = tuple(line.measure(own, regime, advance) for line, own in zip(lines, shocks, strict=True))
            losses = added(line.losses for line in found)
            position = Position(holdings, found, curves.basic, savings.model.tax_rate, written_off)
            return position, at_least_net(losses) if self._options.gross_at_least_net else losses

        # The charge for default depends on what the covers take off the other losses, so its run comes last.
        position, losses = measured(0.0)
        # A swap that is worth nothing today may still be owed much, so each scenario's value counts whatever its sign.
        sizes = np.abs(savings.base.values["hedges"]) @ savings.base.weight
        hedges = dict(zip(savings.base.openings, sizes.tolist(), strict=True))
        if lost := write_offs(position, lines[0].holdings, hedges, losses, regime, self._options):
            shocks[0]["default"] = Shock(write_offs=lost)
            position, losses = measured(sum(lost.values()))
        assessment = assess(position, losses, regime, self._options)
        return Measurement(position, losses, assessment, savings, shocks[0], regime, curves, self._options)

    def _on(self, curves: Curves) -> tuple[Revaluation, list[LineRevaluer]]:
        if (key := curves.base.tobytes()) not in self._by_curve:
            savings = self._company[0].on(curves.base, curves.basic)
            lines: list[Line] = [savings, *(line.on(curves.base, curves.basic) for line in self._company[1:])]
            runs = [LineRevaluer(line, self._options, self._compute) for line in lines]
            self._by_curve[key] = savings.revaluation(self._compute), runs
        return self._by_curve[key]


def standard_shocks(
    holdings: pl.DataFrame, policy: Policy, curves: Curves, regime: Regime, options: Solvency
) -> dict[str, Shock]:
    """Return the shocks of the life and market modules, the longest to run first."""
    return {
        **life_shocks(regime),
        "interest_up": Shock(curve=curves.up, basic=curves.basic_up),
        "interest_down": Shock(curve=curves.down, basic=curves.basic_down),
        **asset_shocks(holdings, policy, regime, options),
    }


def _within(shocks: Mapping[str, Shock], rows: slice) -> dict[str, Shock]:
    return {
        name: replace(shock, holdings=shock.holdings[rows]) if isinstance(shock.holdings, np.ndarray) else shock
        for name, shock in shocks.items()
    }


def at_least_net(losses: dict[str, Loss]) -> dict[str, Loss]:
    return {name: Loss(max(loss), loss.net) for name, loss in losses.items()}
