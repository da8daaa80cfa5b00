"""What a line of business gives to the standard formula: its value in each run, its volumes and its books."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from maille.kernels.arrays import Floats

if TYPE_CHECKING:
    from maille.assets.savings.valuation.values import Valuation


class Loss(NamedTuple):
    """A fall of assets less best estimate, in euros. A gain is negative."""

    gross: float  # with discretionary benefits held at their base value
    net: float


Losses = Mapping[str, Loss]  # by the name of the shock


def added(parts: Iterable[Losses]) -> dict[str, Loss]:
    """Add up losses shock by shock, so that a gain in one part offsets a loss in another."""
    losses: dict[str, Loss] = {}
    for part in parts:
        for name, loss in part.items():
            gross, net = losses.get(name, (0.0, 0.0))
            losses[name] = Loss(gross + loss.gross, net + loss.net)
    return losses


class Value(NamedTuple):
    """A line of business in one run, in euros. Best estimates are gross of reinsurance."""

    assets: float  # market value of its investments, units and hedges
    with_profit: float = 0.0
    unit_linked: float = 0.0
    other_life: float = 0.0
    health: float = 0.0
    fdb: float = 0.0  # a part of with_profit, net of reinsurance
    hedges: float = 0.0  # a part of the assets
    recoverables: float = 0.0  # from reinsurers, before their expected default. Negative if they are owed more
    other_recoverables: float = 0.0  # the part of them that is on other_life
    ceded_fdb: float = 0.0  # the part of them that a gross loss holds at its base value
    # With scenarios: the share of the assets that is not paid out, over all of them and in the first.
    leakages: tuple[float, float] | None = None
    by_scenario: Floats | None = None  # the best estimate, less recoverables and hedges
    fdb_by_scenario: Floats | None = None
    by_fund: "Valuation | None" = None  # the detail, for a line that has several funds

    @property
    def best_estimate(self) -> float:
        return self.with_profit + self.unit_linked + self.other_life + self.health

    @property
    def net_assets(self) -> float:
        return self.assets + self.recoverables - self.best_estimate

    def loss(self, shocked: "Value") -> Loss:
        net = self.net_assets - shocked.net_assets
        return Loss(net + self.fdb - shocked.fdb, net)


class Volumes(NamedTuple):
    """What the factors of the formula apply to, for one line. Amounts are euros."""

    run_off: Floats  # benefits and expenses still to pay at the start of each year, over today's
    premiums: float = 0.0  # of a year, gross of reinsurance and without those for units
    earlier_premiums: float | None = None  # of the year before, if they differ
    health_premiums: float = 0.0  # a part of the first
    protection_premiums: float = 0.0  # likewise: those of the protection that sits in the funds
    capital_at_risk: float = 0.0  # what a death today would cost beyond the best estimate, net of reinsurance
    sum_at_risk: float = 0.0  # and beyond the statutory reserve
    permanent_disability: float = 0.0  # the benefits if every insured were disabled for good
    one_year_disability: float = 0.0  # and for twelve months
    ceded_duration: float = 0.0  # years, of what reinsurers pay
    unit_expenses: float = 0.0  # of the coming year, without commissions
    floored_units: float | None = None  # the unit-linked best estimate that has a death floor, if any does
    is_hedged: bool = False
    cedes_investments: bool = False  # whether a treaty shares its financial result too


class Books(NamedTuple):
    """A line's statutory liabilities, in euros. With the book value of its investments, they balance."""

    reserves: float  # without those of units, and gross of reinsurance
    own_funds: float  # without the capitalisation reserve, and with any subordinated debt
    ceded_reserves: float = 0.0
    unit_reserves: float = 0.0  # also the value of the assets that back units
    ppe: float = 0.0
    capitalisation_reserve: float = 0.0
    pre: float = 0.0
    taxable: float = 0.0  # a part of the capitalisation reserve, on which tax is still to be paid


def run_off(outgo: Floats, curve: Floats) -> Floats:
    """Return what is left to pay at the start of each year, over today's, from each year's discounted `outgo`."""
    left = np.cumsum(outgo[::-1])[::-1] / curve[: outgo.size]
    return np.asarray(left / (left[0] or 1))


Figures = TypeVar("Figures", Books, Value, Volumes)
