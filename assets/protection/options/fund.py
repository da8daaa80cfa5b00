"""The fund that backs the protection reserves, at the valuation date."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from maille.assets.holdings.default import as_holdings, lines_per_euro
from maille.assets.holdings.moves import market_values
from maille.assets.holdings.pockets import portfolio, with_assets
from maille.assets.market.curve.factors import basic_factors, discount_factors, spot_rates
from maille.assets.market.scenarios.economy import Economy
from maille.assets.market.scenarios.series import Series
from maille.assets.market.scenarios.units import Policy
from maille.assets.protection.options.horizon import ExtendedPaths, paths_until
from maille.assets.runtime.reader import Read
from maille.assets.settings import savings
from maille.assets.settings.flexing import SHARED_POLICY, ProtectionFund
from maille.assets.settings.holdings import Assets
from maille.assets.settings.root import Settings
from maille.kernels.arrays import Floats
from maille.kernels.savings.records import ACCOUNTS, Opening
from maille.warehouse.errors import InputError
from maille.warehouse.schema.holdings import HOLDINGS
from maille.warehouse.schema.inputs import YIELD_CURVE

OWN_POLICY = ("bonds", "equity", "property", "bond_term")


@dataclass(frozen=True)
class BackingFund:
    """The assets behind one euro of protection reserves, so that a fund can back any book."""

    holdings: pl.DataFrame  # as the table `holdings`
    policy: Policy
    gains_realised: float
    economy: Economy
    _paths: dict[int, ExtendedPaths] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def published(cls, read: Read, settings: Settings) -> Self:
        """Read the fund, in a step that has the FUND_PARENTS and FUND_READS of `options.assets`."""
        options, series, table = settings.protection.fund, Series(read), read(YIELD_CURVE)
        curve, maturities = discount_factors(table), series.prices().shape[2]
        if options.bond_term > maturities:
            raise InputError(
                f"protection.fund.bond_term is {options.bond_term} years, but the scenarios' curves end at "
                f"{maturities}: lower it, or raise scenarios.maturities."
            )
        target = savings.Investment(
            **{name: getattr(options, name) for name in OWN_POLICY},
            **{name: getattr(settings.investment, name) for name in SHARED_POLICY},
        )
        policy = {name: value for name, value in vars(target).items() if isinstance(value, int | float)}
        holdings = _opening_holdings(options, target, spot_rates(basic_factors(table)[1:]), maturities)
        portfolio(holdings, policy, series, curve)  # so that `series` knows all that the fund follows
        return cls(holdings, policy, options.gains_realised, Economy.of(series, policy, curve))

    def on(self, curve: Floats) -> Self:
        """Return the fund after an instant move to `curve`: the draws stay, and bonds are priced again."""
        values = market_values(self.holdings, self.economy.curve, curve, self.policy, self.economy.series)
        return replace(self, holdings=self.holdings.with_columns(market_value=values), economy=self.economy.on(curve))

    def moved(self, changes: Floats | float) -> Self:
        """Return the fund after an instant relative change of each holding's market value. Book values stay."""
        return replace(self, holdings=self.holdings.with_columns(market_value=self.market_values * (1 + changes)))

    def part(self, scenarios: Any) -> Self:
        """Return the fund on those scenarios alone. The first must be scenario 0."""
        return replace(self, economy=self.economy.part(scenarios))

    def paths(self, years: int) -> ExtendedPaths:
        if years not in self._paths:
            self._paths[years] = paths_until(years, self.economy)
        return self._paths[years]

    @property
    def market_values(self) -> Floats:
        return self.holdings["market_value"].to_numpy()

    @cached_property
    def opening(self) -> Opening:
        held = portfolio(self.holdings, self.policy, self.economy.series, self.economy.curve)
        return Opening(with_assets(np.zeros(1, ACCOUNTS), self.holdings), held, np.zeros(0))


def _opening_holdings(options: ProtectionFund, target: savings.Investment, rates: Floats, longest: int) -> pl.DataFrame:
    """Return the holdings of a default savings fund, in the target allocation and booked with the chosen gains."""
    mix = Assets(longest_bond=min(Assets().longest_bond, longest))
    holdings = lines_per_euro(mix, vars(target), rates).filter(pl.col("market_value") > 0)
    classes = {
        "bond": (options.bonds, options.bond_gain),
        "equity": (options.equity, options.equity_gain),
        "property": (options.property, options.property_gain),
        "cash": (max(1 - options.bonds - options.equity - options.property, 0.0), 0.0),
    }
    kind, market = holdings["asset_class"].to_numpy(), holdings["market_value"].to_numpy()
    share, gain = np.array([classes[name] for name in kind]).T
    scale = share / np.array([market[kind == name].sum() for name in kind])
    scale /= (scale * market / (1 + gain)).sum()
    holdings = holdings.with_columns(
        pl.col("nominal", "market_value") * pl.Series(scale),
        book_value=scale * market / (1 + gain),
        fund=pl.lit("protection"),
    )
    return as_holdings(holdings.filter(pl.col("book_value") > 0)).select(HOLDINGS.names)
