"""The runs that methods may fit: their own scenarios, under the assumptions in force and under their own stresses."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.factors import discount_factors
from maille.assets.market.scenarios.generation import generate
from maille.assets.runtime.reader import reading
from maille.assets.runtime.step import Frames
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.model_points.points import Points
from maille.assets.savings.model_points.portfolio_cells import PortfolioCells
from maille.assets.savings.portfolio.cells import RESERVES
from maille.assets.savings.portfolio.laws import rows_by_profile
from maille.assets.savings.valuation.arrays import liabilities_by_fund
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.unit_flows import CENTRAL, OUTGO, STOCHASTIC, ContractValuer, Funds, outgo
from maille.kernels.arrays import Floats, Indices
from maille.kernels.compression.space import principal_axes, sample, shares
from maille.kernels.savings.records import WEIGHTS
from maille.warehouse.schema.inputs import YIELD_CURVE

STREAM = 3  # not that of the valuation's scenarios, on which points are judged
SCENARIO_COUNT = 511
# Assumed. Each moves several risks at once, and none by a size that the study uses.
OWN_STRESSES = (
    Shock(rates=0.015, lapses=-0.25, deaths=0.3),
    Shock(rates=-0.015, lapses=0.3, equity=-0.2),
    Shock(rates=0.004, lapses=0.8, deaths=-0.2, equity=0.2),
    Shock(rates=-0.006, lapses=-0.7, deaths=-0.1, equity=-0.5),
)
PERIOD_STARTS = (1, 2, 3, 5, 8, 12, 17, 23, 30, 40)  # projection years
SINGLE_YEARS, LATER_STEP = 20, 5  # central flows are by year at first, then by this many
RATE_GROUPS = 3  # of scenarios, by their level of rates
VALUE_WEIGHT = 3.0  # of a whole best estimate, beside one period's flow
TERMS_WEIGHT = 10.0  # of guaranteed interest and fees, which are small but move what the whole fund credits
YEAR_WEIGHT = 0.1  # of a year's outgo, once divided by that year's share of the best estimate
LEAST_YEAR = 0.002  # of those shares
GROSS_RATE = 0.03  # a usual one, which turns a profit share into a yearly amount
AXES = {"euro": 130, "unit": 64, "count": 16}  # kept of each amount's flows
AXIS_CELLS = 3000  # sampled to find them
CHUNK = 25_000  # cells whose flows are in memory at once


class FittedRun(NamedTuple):
    """One valuation of the whole portfolio, unstressed or under one of OWN_STRESSES."""

    model: SavingsModel
    valuer: ContractValuer
    best_estimates: Floats  # (funds, scenarios)
    yearly: Floats  # each year's share of the mean best estimate


class CentralFlows(NamedTuple):
    """Each cell's present values in scenario 0, as shares of the whole portfolio's reserves or count."""

    flows: dict[str, Any]  # (cells, periods) of `reserves`, `policies` and each kind of outgo
    best_estimate: Floats
    profit: Floats  # what its reserves leave after that


def own_scenarios(portfolio: PortfolioCells) -> Frames:
    options = portfolio.settings.scenarios.model_copy(update={"count": SCENARIO_COUNT})
    return generate(options, portfolio.seed, discount_factors(portfolio.read(YIELD_CURVE)), lambda _: None, STREAM)


class OwnRuns:
    def __init__(self, portfolio: PortfolioCells) -> None:
        self._portfolio = portfolio
        read, self._threads = (
            reading(portfolio.drawn or own_scenarios(portfolio), portfolio.read),
            thread_count(portfolio.compute),
        )
        self.base = self._run(SavingsModel.from_cohorts(read))
        self.years = self.base.valuer.years

    def gaps(self, points: Points, count: int = SCENARIO_COUNT) -> Floats:
        """Return what `points` add to the best estimate (funds, scenarios), in scenario 0 and the next `count`."""
        whole = self.base.model
        run = (
            whole.on_first_scenarios(count)
            .with_contracts(points.contracts(whole.pooled.contracts))
            .value(self._threads)
        )
        return np.asarray(run.values["best_estimate"] - self.base.best_estimates[:, : count + 1])

    def central(self) -> CentralFlows:
        return self._portfolio.cached("central", self._central)

    def features(self) -> dict[str, Floats]:
        """Return for each amount the main axes (cells, axes) of the flows of one unit of it, over every run."""
        return self._portfolio.cached("features", lambda: self._features(self._portfolio.cells, self._portfolio.mass))

    def class_features(self, first: Indices, mass: Floats) -> dict[str, Floats]:
        """Return `features` for the `first` cell of each class, without the decrements that induced laws keep."""
        return self._portfolio.cached(
            "classes", lambda: self._features(self._portfolio.cells[first], mass, ageless=True)
        )

    def values(self) -> dict[str, Floats]:
        """Return each cell's stochastic best estimate per unit of each amount."""
        run = self.base.valuer
        return self._portfolio.cached(
            "values", lambda: run.values(self._funds(self.base, self._portfolio.cells), STOCHASTIC)
        )

    def _runs(self) -> list[FittedRun]:
        shocked = map(self.base.model.shocked, OWN_STRESSES)
        return self._portfolio.cached("worlds", lambda: [self.base, *map(self._run, shocked)])

    def _run(self, model: SavingsModel) -> FittedRun:
        run = model.value(self._threads, keep=True)
        yearly = shares(run.yearly["present_outgo"][:, STOCHASTIC].sum(axis=(0, 1)))
        return FittedRun(model, run.valuer(model.economy), run.values["best_estimate"], yearly)

    def _funds(self, fitted: FittedRun, cells: pl.DataFrame, ageless: bool = False) -> Funds:
        held, (years, guarantees_only, policy) = fitted.model.pooled.contracts, fitted.model.pooled.layout
        rows, laws = rows_by_profile(cells, held.mortality, held.lapses, years)
        if ageless:
            rows["euro"] = rows["unit"] = rows["count"] = 0
        return liabilities_by_fund(cells, rows, laws, guarantees_only, policy)

    def _central(self) -> CentralFlows:
        year = np.arange(self.years)
        periods = np.where(year < SINGLE_YEARS, year, SINGLE_YEARS + (year - SINGLE_YEARS) // LATER_STEP)
        parts: dict[str, list[Any]] = {name: [] for name in ("reserves", "policies", *OUTGO)}
        values, (reserves, count) = [], self._portfolio.cells.select(RESERVES, "policy_count").to_numpy().T
        money = reserves.sum() or 1
        for cells in self._portfolio.cells.iter_slices(CHUNK):
            flows = self.base.valuer.flows(self._funds(self.base, cells), CENTRAL, periods)
            amounts = {weight: cells[amount].to_numpy()[:, None] / money for weight, amount in WEIGHTS.items()}
            found = {name: sum(flows[weight][name] * amounts[weight] for weight in WEIGHTS) for name in OUTGO}
            values.append(np.sum(sum(found.values()), axis=1))
            found["reserves"] = sum(flows[weight]["held"] * amounts[weight] for weight in ("euro", "unit"))
            found["policies"] = flows["count"]["held"] * amounts["count"] * money / (count.sum() or 1)
            for name, part in found.items():
                parts[name].append(np.asarray(part, np.float32))
        value = np.concatenate(values)
        return CentralFlows(
            {name: np.concatenate(part) for name, part in parts.items()}, value, reserves / money - value
        )

    def _features(self, cells: pl.DataFrame, mass: Floats, ageless: bool = False) -> dict[str, Floats]:
        drawn, weights = sample(mass, AXIS_CELLS, self._portfolio.rng())
        blocks = list(self._blocks(cells[drawn], ageless))
        axes = {}
        for name, count in AXES.items():
            found = principal_axes(np.hstack([block[name] for block in blocks]), weights, count)
            axes[name] = np.split(found, np.cumsum([block[name].shape[1] for block in blocks])[:-1])
        features: dict[str, Any] = {name: np.zeros((cells.height, axes[name][0].shape[1]), np.float32) for name in AXES}
        for first in range(0, cells.height, CHUNK):
            for index, block in enumerate(self._blocks(cells[first : first + CHUNK], ageless)):
                for name, values in block.items():
                    features[name][first : first + CHUNK] += values @ axes[name][index]
        return features

    def _blocks(self, cells: pl.DataFrame, ageless: bool) -> Iterator[dict[str, Floats]]:
        """Yield each amount's flows per unit (cells, flows), for each run and each group of its scenarios."""
        periods = np.searchsorted(PERIOD_STARTS, np.arange(1, self.years + 1), side="right") - 1
        prices = self.base.model.economy.discounting.one_year_price
        by_rates = 1 + np.argsort(np.log(prices[STOCHASTIC, :SINGLE_YEARS]).sum(axis=1), kind="stable")
        guarantee, fee, share, unit_fee = (
            cells[name].to_numpy()[:, None] for name in ("guaranteed_rate", "fee_rate", "profit_share", "unit_fee_rate")
        )
        for fitted in self._runs():
            funds = self._funds(fitted, cells, ageless)
            if fitted is self.base:  # year by year too, since maturities come in lumps
                flows = fitted.valuer.flows(funds, STOCHASTIC, np.arange(self.years))
                scale = YEAR_WEIGHT / np.maximum(fitted.yearly, LEAST_YEAR)
                yield {name: outgo(flows[name]) * (scale if name != "count" else 0) for name in WEIGHTS}
            for scenarios in (*np.array_split(by_rates, RATE_GROUPS), *([CENTRAL] * (fitted is self.base))):
                flows = fitted.valuer.flows(funds, scenarios, periods)
                euro, unit = flows["euro"], flows["unit"]
                # What the fund's crediting reads of its contracts.
                terms = {
                    "euro": [
                        euro["held"] * guarantee,
                        euro["held"] * fee,
                        euro["sharing"],
                        euro["held"] * share * GROSS_RATE,
                    ],
                    "unit": [unit["held"] * unit_fee],
                }
                block = {"count": flows["count"]["held"]}
                for name, amounts in terms.items():
                    paid = outgo(flows[name])
                    whole = VALUE_WEIGHT * paid.sum(axis=1, keepdims=True)
                    block[name] = np.hstack(
                        [paid, flows[name]["deaths"], whole, *(TERMS_WEIGHT * part for part in amounts)]
                    )
                yield block
