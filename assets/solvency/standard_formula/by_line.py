"""The rows of `solvency_lines`, `line_shocks` and `solvency_shocks`, without their `rules`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from maille.assets.market.scenarios.monte_carlo import batch_errors
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.figures import Value
from maille.assets.solvency.standard_formula.allocation import fund_of
from maille.assets.solvency.standard_formula.position import MeasuredLine
from maille.assets.solvency.standard_formula.reinsurance import recoverables
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.rules import Regime

Row = dict[str, Any]
BASE = "base"
LEAKAGES = ("leakage", "leakage_central")


def line_rows(measured: Measurement, allocation: pl.DataFrame, regime: Regime, options: Solvency) -> Iterator[Row]:
    for line in measured.assessment.position.lines:
        base = line.base
        funds = list(base.by_fund.openings) if base.by_fund else [fund_of(line.name, measured.savings.base.openings)]
        ceded, margin = recoverables(line, regime, options), measured.assessment.margins[line.name]
        yield {
            "line": line.name,
            "investments": base.assets,
            "recoverables": ceded,
            "reserves": line.books.reserves + line.books.unit_reserves,
            "best_estimate": base.best_estimate,
            "health_best_estimate": base.health,
            "fdb": base.fdb,
            "risk_margin": margin,
            "premiums": line.volumes.premiums,
            "capital_at_risk": line.volumes.capital_at_risk,
            "own_funds": base.assets + ceded - (base.best_estimate + margin),
            "scr": allocation.filter(pl.col("fund").is_in(funds))["scr"].to_numpy().sum(),
        }


def line_shocks(measured: Measurement) -> Iterator[Row]:
    for line in measured.position.lines:
        for name, run in {BASE: line.base, **line.runs}.items():
            leakages = dict(zip(LEAKAGES, run.leakages or (None, None), strict=True))
            amounts = {"investments": run.assets, "recoverables": run.recoverables, **_amounts(line, run)}
            yield {"line": line.name, "shock": name, **amounts, **leakages}


def company_shocks(measured: Measurement) -> Iterator[Row]:
    """Yield the rows of `solvency_shocks`. A run's leakage is that of the line that leaks most."""
    lines, base, by_fund = measured.position.lines, measured.savings.base, measured.runs
    for name in (BASE, *measured.losses):
        runs = [(line, line.runs.get(name, line.base)) for line in lines]
        amounts = [_amounts(line, run) | {"assets": run.assets + run.recoverables} for line, run in runs]
        gaps = zip(*(run.leakages for _, run in runs if run.leakages), strict=True)
        changes = sum(
            run.by_scenario - line.base.by_scenario
            for line, run in runs
            if run.by_scenario is not None and line.base.by_scenario is not None
        )
        selects = name in by_fund and measured.shocks[name].selective
        yield {
            "shock": name,
            **{key: sum(each[key] for each in amounts) for key in amounts[0]},
            "net_error": batch_errors(np.array([changes]), base.batch, base.weight)[0],
            "reserves_hit": sum(each.reserves for each in by_fund[name].choices.values()) if selects else None,
            **{key: max(each, key=abs) for key, each in zip(LEAKAGES, gaps, strict=True)},
        }


def _amounts(line: MeasuredLine, run: Value) -> dict[str, float]:
    return {"best_estimate": run.best_estimate, "fdb": run.fdb, **line.base.loss(run)._asdict()}
