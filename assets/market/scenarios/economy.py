"""The valuation's scenarios as arrays, to be moved to another curve or a later date with the same random numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from maille.assets.market.scenarios.moves import TOTAL_RETURNS
from maille.assets.market.scenarios.series import Risks, Series
from maille.assets.market.scenarios.tables import PRICES, by_scenario, scenario_tables, weights
from maille.assets.market.scenarios.units import Policy, unit_indices, unit_mixes
from maille.assets.runtime.reader import made_from, reading
from maille.kernels.arrays import Floats, Integers
from maille.kernels.savings.blocks import MarketBlocks
from maille.kernels.savings.records import MarketPaths
from maille.warehouse.schema.market.scenarios import SCENARIO_CURVES, SCENARIOS

GROWING = (*TOTAL_RETURNS, "currency", *PRICES)


class Deflators(NamedTuple):
    """What discounts flows and values units, by scenario and by year from 0."""

    deflator: Floats
    one_year_price: Floats
    units: Floats  # with a last axis for the mix
    weight: Floats
    prices: "Scaled"  # the risk-free curves and the index of equity, which rules see
    equity: Floats


@dataclass(frozen=True)
class Scaled:
    """An array times a factor, which multiplies only the part that is asked for."""

    array: Floats
    factor: Floats

    def __getitem__(self, part: Any) -> Floats:
        return np.asarray(self.array[part] * np.broadcast_to(self.factor, self.array.shape)[part])

    def of_scenarios(self, scenarios: Any) -> "Scaled":
        return Scaled(self.array[scenarios], self.factor)


@dataclass(frozen=True)
class Draws:
    """The scenarios on the curve that they were drawn on. Every move of that curve shares them."""

    market: MarketPaths
    deflator: Floats

    @cached_property
    def blocks(self) -> MarketBlocks:
        return MarketBlocks.of(self.market, self.deflator)

    def __reduce__(self) -> tuple[type["Draws"], tuple[MarketPaths, Floats]]:
        return Draws, (self.market, self.deflator)  # a worker lays its own blocks out

    def part(self, scenarios: Any, years: slice) -> "Draws":
        *market, deflator = (np.ascontiguousarray(array[scenarios, years]) for array in (*self.market, self.deflator))
        return Draws(MarketPaths(*market), deflator)


@dataclass(frozen=True)
class Economy:
    """The scenarios as arrays, with scenario 0 first.

    `curve` is discount factors from maturity 0, and `basic` the same without any volatility adjustment. The scenarios
    are fitted to the first, and the second sets market values.
    """

    series: Series
    curve: Floats
    draws: Draws
    factors: Draws  # one scenario, by which all of `draws` are multiplied to fit `curve`
    weight: Floats
    batch: NDArray[np.int32]
    basic: Floats
    numbers: Integers  # of these scenarios, in the table

    @classmethod
    def of(cls, series: Series, policy: Policy, curve: Floats, basic: Floats | None = None) -> Self:
        """Stack the scenarios as arrays. Call it once every portfolio has asked `series` for its indices and curves."""

        def stacked() -> Draws:
            market = (np.require(array, requirements=("C", "W")) for array in market_of(series, policy))
            return Draws(MarketPaths(*market), by_scenario(scenarios, "deflator").copy())

        scenarios, units = series.scenarios, (repr(unit_mixes(policy)), policy["unit_bond_term"])
        draws = made_from(
            series.read, (SCENARIOS, SCENARIO_CURVES), (*series.index_risks, 0, *series.curve_risks, units), stacked
        )
        batch = np.asarray(by_scenario(scenarios, "batch")[:, 0], np.int32)
        basic, numbers = curve if basic is None else basic, np.arange(batch.size)
        ones = Draws(
            MarketPaths(*(np.ones_like(array[:1]) for array in draws.market)), np.ones_like(draws.deflator[:1])
        )
        return cls(series.detached(), curve, draws, ones, weights(scenarios), batch, basic, numbers)

    @cached_property
    def market(self) -> MarketPaths:
        """Return the scenarios' arrays. A projection needs only `blocks`, which costs far less."""
        pairs = zip(self.draws.market, self.factors.market, strict=True)
        return MarketPaths(*(array if (factor == 1).all() else array * factor for array, factor in pairs))

    @cached_property
    def deflator(self) -> Floats:
        return self.draws.deflator * self.factors.deflator

    @cached_property
    def blocks(self) -> MarketBlocks:
        return self.draws.blocks.times(self.factors.market, self.factors.deflator)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def maturities(self) -> int:
        return int(self.draws.market.prices.shape[3])

    def name_of(self, position: int) -> str:
        return f"scenario {self.numbers[position]}"

    @property
    def gap(self) -> Floats:
        """Return the basic discount factors over those of the scenarios."""
        return self.basic / self.curve

    @property
    def has_central(self) -> bool:
        """Return whether scenario 0, which alone has no weight, is still among these scenarios."""
        return bool(self.weight[0] == 0)

    @property
    def years(self) -> int:
        return int(self.draws.deflator.shape[1] - 1)

    @property
    def discounting(self) -> Deflators:
        drawn, factors = self.draws.market, self.factors.market
        prices, equity = Scaled(drawn.price, factors.price), drawn.equity * factors.equity
        return Deflators(self.deflator, prices[:, :, 0], drawn.units * factors.units, self.weight, prices, equity)

    def part(self, scenarios: Any = slice(None), years: int | None = None) -> Self:
        """Return those scenarios alone, until that year."""
        dates, weight = slice(None if years is None else years + 1), self.weight[scenarios]
        return replace(
            self,
            draws=self.draws.part(scenarios, dates),
            factors=self.factors.part(slice(None), dates),
            weight=weight / (weight.sum() or 1),
            batch=self.batch[scenarios],
            numbers=self.numbers[scenarios],
        )

    def on(self, curve: Floats, years_later: int = 0, basic: Floats | None = None) -> Self:
        """Return the same draws fitted to `curve`, as `refitted` does. Inflation and spreads follow their forwards.

        `basic` is given if `curve` has a volatility adjustment.
        """
        basic = curve if basic is None else basic
        if not years_later and np.array_equal(curve, self.curve):
            return self if np.array_equal(basic, self.basic) else replace(self, basic=basic)
        series, ratio = self.series.later(years_later), curve / self.curve
        steps = np.arange(self.years + 1)
        due = steps[:, None] + np.arange(1, self.maturities + 1)

        def drift(risks: Risks) -> Floats:
            return series.trend(risks) / self.series.trend(risks)

        indices = [drift(risks) / (ratio if set(risks) & set(TOTAL_RETURNS) else 1) for risks in series.index_risks]
        curves = [drift(risks) * ratio for risks in series.curve_risks]
        market = MarketPaths(
            self.factors.market.indices * np.stack(indices, axis=1)[steps],
            self.factors.market.prices * np.stack([each[due] / each[steps, None] for each in curves], axis=1),
            self.factors.market.units / ratio[steps, None],
        )
        factors = Draws(market, self.factors.deflator * ratio[steps])
        return replace(self, series=series, curve=curve, basic=basic, factors=factors)

    def one_year(self, policy: Policy, curves: Floats, growth: Mapping[str, Floats]) -> MarketPaths:
        """Return years that end on `curves` (outcomes, maturities from 0), for `project_until` year 1.

        `growth` gives each outcome's value, from 1, of some columns of `scenarios`. The others follow scenario 0.
        """
        count, maturities = len(curves), slice(1, self.maturities + 1)

        def path(opening: Any, closing: Any) -> Floats:
            """Stack a year's two dates, and a third that only keeps year 1 from being the last."""
            return np.stack(np.broadcast_arrays(opening, closing, closing), axis=1)

        columns = {"deflator": path(np.ones(count), self.curve[1])}
        columns["price"] = path(self.curve[maturities], curves[:, maturities])
        for name in (name for name in GROWING if name in self.series.scenarios.columns):
            trend = self.series.trend((name,))
            central = 1 / self.curve[1] if name in TOTAL_RETURNS else trend[1]
            columns[name] = path(np.ones(count), growth.get(name, central))
            if name in PRICES:
                later = self.series.later(1).trend((name,))
                columns[PRICES[name]] = columns["price"] * path(trend[None, maturities], later[maturities])
        tables = scenario_tables([columns], np.zeros(count, np.int64), np.ones(count))
        return market_of(self.series.over(reading(tables)), policy)


def market_of(series: Series, policy: Policy) -> MarketPaths:
    """Return the indices and curves that the portfolios use. Call it after all of them are built."""
    return MarketPaths(series.indices(), series.curves(), unit_indices(policy, series))
