"""The allocations that the frontier tries: spread over the bounds first, then near the best so far."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import ValidationError

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.assumptions.parameters import parameter_table
from maille.assets.decisions.trades import SOLD
from maille.assets.runtime.fingerprint import restrict
from maille.assets.settings.funds import overridden
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import PLACES, Investment
from maille.kernels.arrays import Flags, Floats
from maille.kernels.libraries import scipy
from maille.warehouse.errors import InputError

DIGITS = 3  # of a share: nobody sets a target more finely
OVERSHOOT = 0.1  # of each range, on both sides, so that the bounds themselves are tried
MOST_DRAWS = 50  # for each allocation wanted. Narrow bounds hold few that differ


class Allocation(NamedTuple):
    equity: float
    property: float
    corporate_bonds: float
    bond_term: int


@dataclass(frozen=True)
class AllocationSpace:
    """The allocations within the bounds. Bonds make room for equity and property, so that cash keeps its share."""

    settings: Settings
    target: Investment  # today's
    today: Allocation
    bounds: Floats  # (2, Allocation)

    @classmethod
    def of(cls, settings: Settings, holdings: pl.DataFrame, longest_bond: int) -> "AllocationSpace":
        options = settings.allocation_frontier
        own = settings.funds.get(options.fund, {}).get("investment", {}) if options.fund is not None else {}
        target, bounds = overridden(settings.investment, own), [getattr(options, name) for name in Allocation._fields]
        if options.bond_term[1] > longest_bond and options.was_set("bond_term"):
            cure = "raise scenarios.maturities to at least that"
            raise InputError(f"allocation_frontier.bond_term reaches {options.bond_term[1]} years: {cure}.")
        corporate = target.corporate_bonds
        if corporate is None:  # they have no target of their own, so their part of the bonds is that which is held
            lines = holdings if options.fund is None else holdings.filter(fund=options.fund)
            held, bonds = (
                lines.filter(SOLD[name])["market_value"].to_numpy().sum() for name in ("corporate_bonds", "bonds")
            )
            corporate = _floored(_free_bonds(target, target.bonds) * held / (bonds or 1))
        today = Allocation(target.equity, target.property, corporate, target.bond_term)
        return cls(settings, target, today, np.minimum(np.array(bounds, float).T, [1, 1, 1, longest_bond]))

    def shares(self, allocation: Allocation) -> dict[str, float]:
        """Return the settings of `[investment]` that make an allocation. Each part of equity keeps its share of it."""
        target, moved = self.target, allocation.equity + allocation.property - self.target.equity - self.target.property
        parts = {name: share for name in PLACES["equity"] if (share := getattr(target, name))}
        parts = {name: _floored(share * allocation.equity / target.equity, 9) for name, share in parts.items()}
        return {"bonds": round(target.bonds - moved, 12), **allocation._asdict(), **parts}

    def overrides(self, allocation: Allocation) -> dict[str, Any]:
        """Return the `set` of the alternative that has this allocation."""
        shares, fund = self.shares(allocation), self.settings.allocation_frontier.fund
        dotted = {f"investment.{name}": value for name, value in shares.items()}
        return dotted if fund is None else {"funds": {fund: {"investment": shares}}}

    def assumptions(self, allocation: Allocation) -> pl.DataFrame:
        return parameter_table(restrict(self._under(allocation), PARAMETERS))

    def spread(self, count: int, rng: np.random.Generator) -> list[Allocation]:
        """Return up to `count` allocations that fill the bounds evenly."""
        places = scipy("stats").qmc.Halton(len(Allocation._fields), rng=rng).random(MOST_DRAWS * count)
        found = list(islice(self._distinct(places * (1 + 2 * OVERSHOOT) - OVERSHOOT, [self.today]), count))
        if not found and not self.is_within(self.today):
            raise InputError(
                "allocation_frontier: no allocation within the bounds is possible. The bonds that equity and property "
                "leave must hold the corporate ones, in every fund. Lower a lower bound."
            )
        return found

    def near(
        self, best: Sequence[Allocation], count: int, step: float, tried: Sequence[Allocation], rng: np.random.Generator
    ) -> list[Allocation]:
        """Return up to `count` new allocations around the `best`, at about that share of each range from them."""
        low, high = self.bounds
        centres = ((np.array(best) - low) / np.where(high > low, high - low, 1)).clip(0, 1)
        places = np.resize(rng.permutation(centres), (MOST_DRAWS * count, low.size))
        return list(islice(self._distinct(places + step * rng.standard_normal(places.shape), tried), count))

    def is_within(self, allocation: Allocation) -> bool:
        return bool(((self.bounds[0] <= allocation) & (allocation <= self.bounds[1])).all())

    def _distinct(self, places: Floats, tried: Sequence[Allocation]) -> Iterator[Allocation]:
        """Yield the possible allocations at these `places`, which go from 0 to 1 in each range, unless `tried`."""
        (low, high), seen = self.bounds, set(tried)
        for *shares, term in (low + places * (high - low)).round(DIGITS).clip(low, high).tolist():
            allocation = Allocation(shares[0], shares[1], shares[2], round(term))
            room = _floored(_free_bonds(self.target, self.shares(allocation)["bonds"]))
            allocation = allocation._replace(corporate_bonds=max(min(shares[2], room), float(low[2])))
            if allocation not in seen:
                seen.add(allocation)
                try:
                    self._under(allocation)
                except ValidationError:
                    continue
                yield allocation

    def _under(self, allocation: Allocation) -> Settings:
        """Return the settings with this allocation. Raises ValidationError unless every fund can have it."""
        settings, shares, fund = self.settings, self.shares(allocation), self.settings.allocation_frontier.fund
        investment, funds = settings.investment, dict(settings.funds)
        if fund is None:
            investment = overridden(investment, shares)
        else:
            own: Mapping[str, Any] = funds.get(fund, {})
            funds[fund] = {**own, "investment": own.get("investment", {}) | shares}
        for each in funds.values():
            overridden(investment, each.get("investment", {}))
        return settings.model_copy(update={"investment": investment, "funds": funds})


def efficient(figures: Floats) -> Flags:
    """Flag the rows of `figures` that no other equals or beats in every column, while beating it in one."""
    return np.array([not ((figures >= row).all(axis=1) & (figures > row).any(axis=1)).any() for row in figures])


def _free_bonds(target: Investment, bonds: float) -> float:
    """Return the share of `bonds` that is left to government and corporate ones."""
    return bonds - sum(getattr(target, name) or 0.0 for name in PLACES["bonds"] if name != "corporate_bonds")


def _floored(share: float, digits: int = DIGITS) -> float:
    return float(np.floor(round(share * 10**digits, 3)) / 10**digits)
