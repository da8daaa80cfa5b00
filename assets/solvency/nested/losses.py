"""The one-year loss in each real-world outcome: the company is rolled through it, then valued again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maille.assets.market.real_world.scenarios import MarketOutcomes
from maille.assets.market.scenarios.economy import Economy
from maille.assets.market.scenarios.series import forward_curve
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.valuation.fund_terms import option_flows
from maille.assets.savings.valuation.hedges import hedges_a_year_later
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.values import Valuation, present_values
from maille.assets.settings.root import Compute
from maille.assets.solvency.nested.joined import JoinedLines
from maille.kernels.arrays import Floats, Indices
from maille.kernels.savings.lanes import LANES
from maille.kernels.savings.projection import Projected, project_until
from maille.kernels.savings.records import Liabilities, MarketPaths, Opening
from maille.kernels.savings.restart import restart

Batches = tuple[int, ...]  # positions among the inner scenarios' independent batches


class Found(NamedTuple):
    """By outcome."""

    by_batch: Floats  # (outcomes, batches) of the loss, 0 in a batch that was not run
    loss: Floats
    assets: Floats
    best_estimate: Floats
    leakage: Floats


class Nest:
    """Every outcome has the same inner draws as today's value, fitted to its curve, so most of their noise cancels."""

    def __init__(self, model: SavingsModel, inner: int, joined: JoinedLines | None, compute: Compute) -> None:
        self.model = model.with_parameters(tracks_guarantee=False)
        self.joined, self._compute, self._threads = joined, compute, thread_count(compute)
        self.economy = model.economy.part(slice(1, inner + 1))
        self._batch = np.unique(self.economy.batch, return_inverse=True)[1]
        self.weights: Floats = np.bincount(self._batch, self.economy.weight).astype(float)
        self.all = tuple(range(self.weights.size))
        self.today = replace(self.model, economy=self.economy).value(self._threads)
        self.own_funds = (self.today.net_assets + self.today.recoverables).sum() + (joined.own_funds if joined else 0)
        self.points = sum(liabilities.rows.size for liabilities in model.pooled.liabilities.values())
        self.projections = 0  # so far
        self._funds = self.model.funds()
        self._parts: dict[Batches, tuple[Economy, Indices]] = {}

    def today_on(self, batches: Batches) -> Floats:
        """Return today's best estimate in each batch, or 0 in one that is not among `batches`."""
        chosen = np.isin(self._batch, batches)
        self.projections += int(chosen.sum())
        run = replace(self.model, economy=self.economy.part(chosen)).value(self._threads)
        others = np.isin(self.all, batches) * (self.joined.best_estimate if self.joined else 0.0)
        return self._by_batch(run.values["best_estimate"], run.weight, self._batch[chosen]) + others

    def run(
        self,
        outcomes: MarketOutcomes,
        batches: Sequence[Batches] | None = None,
        advance: Advance = None,
    ) -> Found:
        """Each outcome on its own `batches`, by default all."""
        count = len(outcomes.equity)
        chosen = batches or [self.all] * count
        blocks = [slice(first, first + LANES) for first in range(0, count, LANES)]
        parts = map_blocks(
            self._block, [(subset(outcomes, each), chosen[each]) for each in blocks], self._compute, advance
        )
        self.projections += sum(len(self._inner(each)[1]) for each in chosen)
        found = Found(*map(np.array, zip(*(row for part in parts for row in part), strict=True)))
        if self.joined is None:
            return found
        loss, assets, best_estimate = self.joined.at(outcomes).T
        by_batch = found.by_batch + loss[:, None] * [np.isin(self.all, each) for each in chosen]
        return Found(
            by_batch, found.loss + loss, found.assets + assets, found.best_estimate + best_estimate, found.leakage
        )

    def _block(self, block: tuple[MarketOutcomes, Sequence[Batches]]) -> Sequence[tuple[object, ...]]:
        outcomes, batches = block
        model, rows = self.model, []
        growth = {"equity": outcomes.equity, "unlisted_equity": outcomes.equity, "property": outcomes.property}
        market, years = model.economy.one_year(model.policy, outcomes.curve, growth), {}
        for name, (liabilities, opening) in self._funds.items():
            options = option_flows(name, model.pooled.floors[name], model.hedges, market, None, model.economy.gap)
            own = opening._replace(options=options)
            years[name] = project_until(
                1, model.rules[name], liabilities, own, market, lambda _: "a real-world outcome"
            )
        today = self._own_funds(self.today, self._batch)
        for lane, (curve, chosen) in enumerate(zip(outcomes.curve, batches, strict=True)):
            economy, batch = self._inner(chosen)
            economy = economy.on(forward_curve(curve, 0), years_later=1)
            funds = {name: self._restarted(name, year, lane, market, economy) for name, year in years.items()}
            rules = {name: own.a_year_later(market.equity[lane, 1]) for name, own in model.rules.items()}
            run = present_values(rules, funds, economy, 1, keep=False)
            accounts = [year.accounts[1] for year in years.values()]
            paid = sum((year["dividend"] - year["top_up"] + year["tax"])[lane] for year in accounts)
            weights = self.weights * np.isin(self.all, chosen)
            losses = (today - model.economy.curve[1] * (self._own_funds(run, batch) + paid)) * (weights > 0)
            mean, assets = np.average(losses, weights=weights), (run.assets + run.recoverables).sum()
            rows.append((losses, mean, assets, run.mean("best_estimate").sum(), run.leakages()[0]))
        return rows

    def _restarted(
        self, fund: str, year: Projected, lane: int, market: MarketPaths, economy: Economy
    ) -> tuple[Liabilities, Opening]:
        """Return a fund after one outcome of its first `year`, with its floors, hedges and treaty on `economy`."""
        (liabilities, before), floors = self._funds[fund], self.model.pooled.floors[fund]
        liabilities, opening = restart(year, lane, liabilities, market)
        floors = floors.a_year_later(market.units[lane, 1]) if floors else None
        hedges = hedges_a_year_later(self.model.hedges, market.equity[lane, 1] / self.model.economy.gap[1])
        options = option_flows(fund, floors, hedges, economy.market, None, economy.gap)
        return liabilities, opening._replace(options=options, treaty=before.treaty)

    def _own_funds(self, run: Valuation, batch: Indices) -> Floats:
        """Return assets, hedges and recoverables, less the best estimate, in each batch."""
        return np.asarray(run.invested.sum() - self._by_batch(run.net_costs, run.weight, batch))

    def _inner(self, batches: Batches) -> tuple[Economy, Indices]:
        """The horizon stays at the same date."""
        if batches not in self._parts:
            chosen = np.isin(self._batch, batches)
            self._parts[batches] = self.economy.part(chosen, self.economy.years - 1), self._batch[chosen]
        return self._parts[batches]

    def _by_batch(self, by_fund: Floats, weight: Floats, batch: Indices) -> Floats:
        values = by_fund.sum(axis=0)
        sums, sizes = (np.bincount(batch, each, self.weights.size) for each in (weight * values, weight))
        return np.asarray(np.divide(sums, sizes, out=np.zeros(sums.size), where=sizes > 0))


def subset(outcomes: MarketOutcomes, chosen: slice | Indices) -> MarketOutcomes:
    return MarketOutcomes(*(array[chosen] for array in outcomes))
