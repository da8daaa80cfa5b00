"""All that a method may see: the contracts, their groups, their margins and the central projection."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
import polars as pl

from maille.assets.protection.basis import terms_of
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.flows import ProtectionFlows
from maille.assets.runtime.blocks import map_blocks
from maille.kernels.arrays import Flags, Floats, Indices
from maille.kernels.compression.space import (
    NEGLIGIBLE,
    members_of,
    renumbered,
    rounded,
    sample,
    shares,
    standardised,
    sums,
)

DATES = np.array([0, 1, 2, 3, 5, 7, 10, 14, 19, 25, 32, 40, 50])  # in years, at which amounts are read
STOCKS = ("policy_count", "sum_assured", "reserve")
FLOWS = ("premiums", "commissions", "expenses", "deaths", "surrenders", "maturities", "profit_sharing", "risk_cost")
GROSS = ("bel", "pvfp")
REINSURED = ("ceded_bel", "net_pvfp")
MARGINS = ("options", "risk_adjustment", "csm")  # of IFRS 17, at the first date alone
VARIABLES = (*GROSS, *STOCKS, *FLOWS, *REINSURED, *MARGINS)
CANDIDATES = (3, 20)  # drawn for each point: fewest and most
ALL_CANDIDATES = 80_000  # which bounds the memory, unless the points are very many
RATE_STEP = 0.0025  # of the bands of technical rate
RATE_POWERS = 3
LEAST_SIZE = 1e-3  # of the mean: a contract with no flows still counts as one
BLOCK = 500  # contracts whose own flows a thread holds at once


class Candidates(NamedTuple):
    """Some contracts of a group or a subgroup. Amounts are (VARIABLES, DATES), in euros or counts."""

    budget: int
    rows: Indices
    mass: Floats  # the share of `size` that each row stands for
    amounts: Floats  # of each row
    totals: Floats  # of all its contracts, drawn or not
    size: float


class PointMargins(Protocol):
    """The MARGINS of weighted points, measured as a book of their own. Both arrays are (points, MARGINS)."""

    parts: Floats  # what each point is allocated. The last is negative for one that makes a loss

    def slopes(self, earning: Flags) -> Floats:
        """Estimate the totals' derivatives in each weight's logarithm. `earning` points are in groups with a CSM."""


class Margins(NamedTuple):
    """What IFRS 17 sets aside. No contract has a value alone: all share one fund, and their risks diversify."""

    whole: Floats  # as `PointMargins.parts`, by contract
    of_points: Callable[[Indices, Floats], PointMargins]  # of some rows, with their weights


class ByRate(NamedTuple):
    bands: Indices  # of each contract's technical rate
    powers: Floats  # (bands, powers) of the standardised rate, from 0
    totals: Floats  # (bands, VARIABLES, DATES)


@dataclass(frozen=True, eq=False)
class CentralProjection:
    book: ProtectionBook
    curve: Floats
    names: pl.Series  # of the groups, in order
    groups: Indices  # of each contract
    margins: Margins
    threads: int

    @classmethod
    def of(cls, book: ProtectionBook, curve: Floats, group_ids: pl.Series, margins: Margins, threads: int) -> Self:
        """Number the groups. `group_ids` is in the order of the contracts."""
        names = group_ids.unique().sort()
        numbers = group_ids.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
        return cls(book, curve, names, numbers, margins, threads)

    @cached_property
    def run(self) -> tuple[ProtectionFlows, pl.DataFrame]:
        """Flows by group, and values by contract."""
        return self.book.projected(self.curve, by=self.groups, threads=self.threads)

    @cached_property
    def measures(self) -> tuple[str, ...]:
        """The values to keep. Treaties are by product, so equal gross flows can be ceded differently."""
        is_ceded = terms_of(self.book.products, "quota_share")[self.book.product_numbers].any()
        return (*GROSS, *REINSURED) if is_ceded else GROSS

    @cached_property
    def own_margins(self) -> Floats:
        """By contract, its part of the book's MARGINS."""
        return self.margins.whole * counted(self.margins.whole, self.groups)

    @cached_property
    def size(self) -> Floats:
        """By contract, the present value of all that goes in or out. BEL could not be a size: it may be near zero."""
        gross = pl.sum_horizontal(pl.col("pv_premiums", "pv_benefits", "pv_expenses", "pv_commissions").abs())
        size = self.run[1].select(gross).to_series().to_numpy()
        least = LEAST_SIZE * size.sum() * shares(self.book.contracts["policy_count"].to_numpy())
        return rounded(np.maximum(size, np.maximum(least, NEGLIGIBLE * size.mean() or 1)))

    @cached_property
    def by_rate(self) -> ByRate:
        """Totals by technical rate. Profits are shared above it, so equal flows can answer rates differently."""
        rates = self.book.contracts["technical_rate"].to_numpy()
        bands = renumbered(np.rint(rates / RATE_STEP).astype(np.int64))
        middles, mass = sums(bands, rates) / np.bincount(bands), sums(bands, self.size)
        powers = standardised(middles[:, None], mass) ** np.arange(min(RATE_POWERS, middles.size))
        totals = self._totals(self.book.flows(self.curve, by=bands, threads=self.threads), bands)
        return ByRate(bands, powers / np.sqrt(shares(mass) @ powers**2), totals)

    def samples(self, parts: Indices, budgets: Indices, rng: np.random.Generator) -> list[Candidates]:
        """Draw contracts by size within each of `parts`, and project them one by one."""
        flows = self.run[0] if parts is self.groups else self.book.flows(self.curve, by=parts, threads=self.threads)
        drawn, each = [], int(np.clip(ALL_CANDIDATES // budgets.sum(), *CANDIDATES))
        for members, budget in zip(members_of(parts), budgets, strict=True):
            picked, mass = sample(self.size[members], each * (budget + 1), rng)
            drawn.append((members[picked], shares(mass)))
        rows = np.concatenate([picked for picked, _ in drawn])
        blocks = map_blocks(self._one_by_one, np.split(rows, range(BLOCK, rows.size, BLOCK)), self.threads)
        amounts = np.split(np.concatenate(blocks), np.cumsum([picked.size for picked, _ in drawn])[:-1])
        found = zip(budgets, drawn, amounts, self._totals(flows, parts), sums(parts, self.size), strict=True)
        return [Candidates(int(budget), *chosen, own, totals, size) for budget, chosen, own, totals, size in found]

    def _one_by_one(self, rows: Indices) -> Floats:
        some = self.book.reweighted(rows, np.ones(rows.size))
        return at_dates(some.flows(self.curve, by=np.arange(rows.size)), self.own_margins[rows], self.curve)

    def _totals(self, flows: ProtectionFlows, parts: Indices) -> Floats:
        return at_dates(flows, summed(parts, self.own_margins), self.curve)


def summed(parts: Indices, margins: Floats) -> Floats:
    """Return the margins of each part, as (parts, MARGINS)."""
    return np.column_stack([sums(parts, each) for each in margins.T])


def counted(parts: Floats, groups: Indices) -> Flags:
    """Return which of the `parts` count: a group that makes a loss has no CSM."""
    return np.asarray((np.array(MARGINS) != "csm") | (summed(groups, parts) > 0)[groups])


def at_dates(flows: ProtectionFlows, margins: Floats, curve: Floats) -> Floats:
    """Return (groups, VARIABLES, DATES), discounted to today: what is in force at each date, and the later flows."""
    years = flows.result.shape[1]
    opening, closing, dates = curve[:years], curve[1 : years + 1], DATES[years > DATES]
    yearly = {
        "bel": flows.opening_outgo * opening + flows.closing_outgo * closing,
        "pvfp": flows.result * closing,
        "ceded_bel": (flows.ceded_commissions - flows.ceded_premiums) * opening + flows.ceded_benefits * closing,
        "net_pvfp": (flows.result - flows.ceded_result) * closing,
        "premiums": flows.premiums * opening,
        "commissions": flows.commissions * opening,
        "expenses": flows.expenses * opening + flows.claim_expenses * closing,
        # What a stress on deaths moves. Under a unisex tariff, neither deaths nor profits are in proportion to it.
        "risk_cost": flows.risk_cost * closing,
        **{name: getattr(flows, name) * closing for name in ("deaths", "surrenders", "maturities", "profit_sharing")},
    }
    found = np.zeros((len(flows.result), len(VARIABLES), DATES.size))
    for name, amounts in yearly.items():
        periods = np.add.reduceat(amounts, dates, axis=1)
        found[:, VARIABLES.index(name), : dates.size] = periods[:, ::-1].cumsum(axis=1)[:, ::-1]
    for name, stock in zip(STOCKS, (flows.policy_count, flows.sum_assured, flows.opening_reserve), strict=True):
        found[:, VARIABLES.index(name), : dates.size] = stock[:, dates] * opening[dates]
    found[:, -len(MARGINS) :, 0] = margins
    return found
