"""The nested simulation's tables."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.stats import norm

from maille.assets.market.real_world.scenarios import MarketOutcomes, one_year_outcomes, spread_outcomes
from maille.assets.market.scenarios.monte_carlo import batch_errors
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Frames
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.orsa import Nested
from maille.assets.settings.root import Compute, Settings
from maille.assets.solvency.lines.company import joined_lines
from maille.assets.solvency.nested import shortcuts
from maille.assets.solvency.nested.joined import JoinedLines, revalued
from maille.assets.solvency.nested.losses import Found, Nest, subset
from maille.kernels.arrays import Floats
from maille.kernels.real_world.quantiles import bounds, quantile, tail_size
from maille.warehouse.errors import Caution, InputError, Notify
from maille.warehouse.schema.market.real_world import REAL_WORLD_PARAMETERS
from maille.warehouse.schema.solvency.orsa import NESTED_LOSS, NESTED_OUTCOMES, NESTED_SHORTCUTS

CHECKED = 8  # outcomes around the quantile, at which the joined lines are also valued in full


class Costs:
    """The rows of `nested_shortcuts`."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []

    @contextmanager
    def of(self, figure: str, method: str, *nests: Nest) -> Iterator[dict[str, Any]]:
        """Times a method, which gives its `estimate` in the row."""
        row, start, before = {"figure": figure, "method": method}, perf_counter(), [nest.projections for nest in nests]
        yield row
        runs = [nest.projections - earlier for nest, earlier in zip(nests, before, strict=True)]
        points = sum(run * nest.points for run, nest in zip(runs, nests, strict=True))
        self.rows.append(
            row | {"projections": sum(runs), "point_projections": points, "seconds": perf_counter() - start}
        )

    def table(self) -> pl.DataFrame:
        full = pl.col("estimate").first().over("figure")
        return pl.DataFrame(self.rows).with_columns(error=pl.when(full != 0).then(pl.col("estimate") / full - 1))


def nested_tables(read: Read, settings: Settings, compute: Compute, notify: Notify, advance: Advance = None) -> Frames:
    options, method = settings.nested, settings.compression.method
    model = SavingsModel.from_tables(read, Contracts.published(read, method, by_contract=False))
    inner = _inner(options, model)
    for notice in batch_notices(inner, model.economy.batch[1:]):
        notify(notice)
    seed = settings.seed if settings.real_world.seed is None else settings.real_world.seed
    parameters, curve = read(REAL_WORLD_PARAMETERS), model.economy.curve
    lines, joined, tax_rate = joined_lines(read, settings), None, model.tax_rate
    if lines:
        design = spread_outcomes(parameters, curve, options.line_points, seed)
        joined = JoinedLines.fitted(lines, design, tax_rate, compute)
    nest, costs = Nest(model, inner, joined, compute), Costs()
    outcomes = one_year_outcomes(parameters, curve, options.outer, seed)
    with costs.of("loss", "full", nest) as row:
        found = nest.run(outcomes, advance=advance)
        row["estimate"] = quantile(found.loss, options.level)

    proxy = None
    if options.shortcuts:
        with costs.of("loss", "regression", nest) as row:
            design = spread_outcomes(parameters, curve, options.proxy_points, seed)
            proxy = shortcuts.regression(nest, design, outcomes, options.proxy_degree)
            row["estimate"] = quantile(proxy, options.level)
        with costs.of("loss", "selection", nest) as row:
            row["estimate"] = shortcuts.selection(nest, outcomes, options.level)
        if len(nest.all) > 1:
            coarse = Nest(shortcuts.coarse(model), inner, joined, compute)
            _control_variate(nest, coarse, outcomes, proxy, options, costs)

    summary: dict[str, Any] = _summary(nest, found, options) | {"inner_scenarios": inner, "lines_error": None}
    if joined:
        near = subset(outcomes, shortcuts.worst(-np.abs(found.loss - summary["loss"]), CHECKED))
        summary["lines_error"] = np.abs(joined.at(near) - revalued(lines, near, tax_rate, compute))[:, 0].max()
    if summary["high"] is None:
        notify(
            Caution(
                f"{options.outer:,} outcomes are too few to bound the {options.level:.1%} loss. Raise nested.outer."
            )
        )
    rows = {
        "outcome": np.arange(1, options.outer + 1),
        "ten_year_rate": outcomes.curve[:, 10] ** -0.1 - 1,
        "equity": outcomes.equity,
        "property": outcomes.property,
        "assets": found.assets,
        "best_estimate": found.best_estimate,
        "own_funds": found.assets - found.best_estimate,
        "loss": found.loss,
        "proxy_loss": proxy,
    }
    return {NESTED_LOSS: pl.DataFrame([summary]), NESTED_OUTCOMES: pl.DataFrame(rows), NESTED_SHORTCUTS: costs.table()}


def _inner(options: Nested, model: SavingsModel) -> int:
    count = len(model.economy.deflator) - 1
    if model.economy.years == 1:
        raise InputError("A nested simulation needs a horizon past its first year. Raise scenarios.years.")
    if options.inner and options.inner > count:
        raise InputError(
            f"nested.inner is {options.inner:,}, but there are {count:,} scenarios. Raise scenarios.count."
        )
    return options.inner or count


def batch_notices(inner: int, batch: NDArray[np.int32]) -> Iterator[str]:
    """`batch` is that of each stochastic scenario, in order."""
    if inner < batch.size and batch[inner - 1] == batch[inner]:
        yield (
            Caution(
                f"nested.inner = {inner:,} ends inside a batch of scenarios, and a part of one need not reprice "
                f"today's assets. The loss may be far off: take {np.count_nonzero(batch <= batch[inner]):,}."
            )
        )


def _summary(nest: Nest, found: Found, options: Nested) -> dict[str, Any]:
    """The outcomes' error comes from their ranks, and the inner one from the batches of those around the quantile."""
    loss, tail = quantile(found.loss, options.level), tail_size(options.outer, options.level)
    near = found.by_batch[shortcuts.worst(found.loss, 2 * tail - 1)].mean(axis=0, keepdims=True)
    error = batch_errors(near, np.array(nest.all, np.int32), nest.weights)[0]
    inner = norm.ppf((1 + options.confidence) / 2) * (error or 0.0)
    low, high = (
        None if end is None else loss + side * math.hypot(end - loss, inner)
        for side, end in zip((-1, 1), bounds(found.loss, options.level, options.confidence), strict=True)
    )
    return {
        "outer_scenarios": options.outer,
        "points": nest.points,
        "own_funds": nest.own_funds,
        "level": options.level,
        "loss": loss,
        "confidence": options.confidence,
        "low": low,
        "high": high,
        "inner_error": error,
        "mean_loss": found.loss.mean(),
        "ruin_probability": (found.loss > nest.own_funds).mean(),
        "leakage": np.abs(found.leakage).max(),
    }


def _control_variate(
    nest: Nest, coarse: Nest, outcomes: MarketOutcomes, proxy: Floats, options: Nested, costs: Costs
) -> None:
    """One batch, alone and with the control: for the outcomes that the proxy ranks worst, and for today."""
    chosen = shortcuts.worst(proxy, shortcuts.PILOT * tail_size(options.outer, options.level))
    tail, first = subset(outcomes, chosen), [nest.all[:1]] * chosen.size
    with costs.of("loss", "one_batch", nest) as row:
        row["estimate"] = quantile(nest.run(tail, first).loss, options.level, options.outer)
    with costs.of("loss", "control_variate", nest, coarse) as row:
        losses = shortcuts.controlled(nest.run(tail, first).loss, coarse.run(tail).by_batch, nest.weights)
        row["estimate"] = quantile(losses, options.level, options.outer)

    with costs.of("best_estimate", "full", nest) as row:
        row["estimate"] = np.average(nest.today_on(nest.all), weights=nest.weights)
    with costs.of("best_estimate", "one_batch", nest) as row:
        row["estimate"] = nest.today_on(nest.all[:1])[0]
    with costs.of("best_estimate", "control_variate", nest, coarse) as row:
        row["estimate"] = float(
            shortcuts.controlled(nest.today_on(nest.all[:1])[0], coarse.today_on(nest.all), nest.weights)
        )
