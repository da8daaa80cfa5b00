"""What bonds earn in the real world: their spreads, less the defaults that are expected."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.holdings.pockets import HoldingType, lines_by_type
from maille.assets.holdings.pricing import PromisedFlows, risks_of
from maille.assets.market.scenarios.series import Series
from maille.assets.market.scenarios.units import Policy
from maille.assets.settings.plan import PlannedCredit
from maille.kernels.arrays import Floats

# Assumed, for a company that holds no bond of the kind and gives no spread.
USUAL_GOVERNMENT_SPREAD, USUAL_CORPORATE_SPREAD = 0.0, 0.008


class CreditOutlook(NamedTuple):
    """The plan's view of credit. Spreads are continuous yearly rates above the risk-free curve."""

    losses: Sequence[float]  # the share of a corporate bond that defaults take in a year, by credit step
    government_spread: float  # of the bonds that are bought
    corporate_spread: float
    government_widening: float = 0.0  # of the bonds that are held, in the coming year
    corporate_widening: float = 0.0

    @classmethod
    def of(cls, options: PlannedCredit, holdings: pl.DataFrame, policy: Policy, series: Series, curve: Floats) -> Self:
        """Return the outlook. Unless `options` give them, bonds are bought at the spreads of those that are held."""
        held = [
            (sort.credit_step, spreads, weights)
            for sort, spreads, weights in _held_spreads(holdings, policy, series, curve)
            if sort.kind == "fixed" and not sort.foreign
        ]

        def mean(steps: Sequence[int | None]) -> float | None:
            parts = [(spreads @ weights, weights.sum()) for own, spreads, weights in held if own in steps]
            return float(np.divide(*np.sum(parts, axis=0))) if parts else None

        def first(given: float | None, *others: float | None) -> float:
            return float(np.log1p(given)) if given is not None else next(each for each in others if each is not None)

        # The spread of a worse rating would be a gain for nothing, with the capital and the defaults of a better one.
        step = int(policy["corporate_credit_step"])
        worse = mean(range(step, len(options.default_rates)))
        usual = USUAL_CORPORATE_SPREAD if worse is None else min(worse, USUAL_CORPORATE_SPREAD)
        return cls(
            [rate * (1 - options.recovery_rate) for rate in options.default_rates],
            first(options.government_spread, mean([None]), USUAL_GOVERNMENT_SPREAD),
            first(options.corporate_spread, mean([step]), mean(range(step)), usual),
        )

    def widened(self, government: float, corporate: float) -> Self:
        """Return the outlook of a year in which spreads move by as much."""
        return type(self)(
            self.losses, self.government_spread + government, self.corporate_spread + corporate, government, corporate
        )

    def loss(self, credit_step: int | None) -> float:
        return 0.0 if credit_step is None else self.losses[credit_step]

    def spread(self, sort: HoldingType) -> float:
        """Return the spread at which that type of bond is bought."""
        return self.government_spread if sort.credit_step is None else self.corporate_spread

    def of_lines(self, lines: pl.DataFrame, policy: Policy) -> tuple[Floats, Floats]:
        """Return the yearly loss and the widening of each of these bonds."""
        losses, widenings = np.zeros((2, lines.height))
        for sort, own in lines_by_type(lines.with_row_index("position"), policy):
            rows, is_government = own["position"].to_numpy(), sort.credit_step is None
            losses[rows] = self.loss(sort.credit_step)
            widenings[rows] = self.government_widening if is_government else self.corporate_widening
        return losses, widenings

    def premium(self, lines: pl.DataFrame, policy: Policy, series: Series, curve: Floats) -> float:
        """Return what these bonds are expected to earn above the risk-free rate, as a continuous yearly rate."""
        parts = [
            ((spreads + np.log1p(-self.loss(sort.credit_step))) @ weights, weights.sum())
            for sort, spreads, weights in _held_spreads(lines, policy, series, curve)
        ]
        return float(np.divide(*np.sum(parts, axis=0))) if parts else 0.0


def default_free_curve(sort: HoldingType, series: Series, curve: Floats) -> Floats:
    """Return the prices that spreads are measured from: the risk-free ones, in real terms for a linked bond."""
    return series.opening_curve(risks_of(*sort, has_credit=False), curve)


def _held_spreads(
    holdings: pl.DataFrame, policy: Policy, series: Series, curve: Floats
) -> Iterator[tuple[HoldingType, Floats, Floats]]:
    """Yield each type of bond, the spread of each of its lines, and their weights: market value times duration."""
    for sort, lines in lines_by_type(holdings.filter(pl.col("market_value") > 0, asset_class="bond"), policy):
        promised = PromisedFlows.of(lines, sort.kind == "floating", default_free_curve(sort, series, curve), curve)
        values = lines["market_value"].to_numpy()
        yield sort, promised.spreads(values), values * promised.durations(values)
