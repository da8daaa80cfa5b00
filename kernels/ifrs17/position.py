"""The balances of groups of contracts at one date. Paragraphs are those of IFRS 17."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Flags, Floats
from maille.kernels.ifrs17.estimates import NET, OUTGO, Estimates, discounts, forward, ratio, weighted
from maille.kernels.ifrs17.incurred import OWED, RISK, IncurredClaims

BALANCES = (
    *("bel", "risk_adjustment", "csm", "loss_component"),
    *("claims_outstanding", "claims_risk_adjustment", "liability"),
)
SPREAD_STEPS = 12  # of Newton's method, which needs about five
LARGEST_SPREAD = 0.5  # either way. What a spread cannot absorb goes to profit at once


class AccountingPolicy(NamedTuple):
    """The groups' models and options. One that is neither `variable` nor `allocated` is under the general model."""

    variable: Flags  # (groups,) under the variable fee approach
    allocated: Flags  # (groups,) under the premium allocation approach
    oci: bool  # paragraphs 88(b) and 89(b)
    discounted_units: bool

    @property
    def general(self) -> Flags:
        return ~(self.variable | self.allocated)


class UnderlyingItems(NamedTuple):
    """What is expected of the assets that the insurer holds for groups under the variable fee approach."""

    unrealised: Floats  # (groups, years) their gains that are in OCI, at the start of each year
    excess: Floats  # (groups, years) their real-world return above the forward rate, at the end of each year
    fees: Floats  # (groups, years) the insurer's part of it, which will join the CSM

    def a_year_later(self) -> Self:
        return type(self)(*(np.pad(each[:, 1:], [(0, 0), (0, 1)]) for each in self))


@dataclass(frozen=True)
class GroupPosition:
    names: ClassVar[tuple[str, ...]] = BALANCES
    policy: AccountingPolicy
    estimates: Estimates
    curve: Floats  # current
    initial: Floats  # the curve that was locked in, as it was then
    margin: Floats  # the CSM if positive, the loss component if negative. 0 under premium allocation
    unearned: Floats  # under premium allocation, premiums received and not yet earned or repaid
    acquisition: Floats  # acquisition cash flows paid and not yet amortised
    spread: Floats  # continuous, over the locked-in rates: spreads what rates did to benefits (B132)
    age: Floats | float = 0.0  # years since `initial`
    underlying: UnderlyingItems | None = None  # without it, they are at fair value through profit
    incurred: IncurredClaims | None = None  # without them, benefits are paid as they are incurred

    @staticmethod
    def split(margin: Floats) -> tuple[Floats, Floats]:
        """Return the CSM and the loss component that a margin stands for."""
        return np.maximum(margin, 0), np.maximum(-margin, 0)

    @cached_property
    def locked(self) -> Floats:
        """The locked-in curve, seen from this date. It is never read from the last period's, which would smooth it."""
        return forward(self.initial, self.age)

    @cached_property
    def bel(self) -> Floats:
        return self.estimates.value(self.curve)

    @property
    def risk_adjustment(self) -> Floats:
        return self.estimates.risk[:, 0]

    @property
    def csm(self) -> Floats:
        return self.split(self.margin)[0]

    @property
    def loss_component(self) -> Floats:
        shortfall = self.bel + self.risk_adjustment - self.unearned + self.acquisition  # paragraphs 57 and 58
        return np.maximum(np.where(self.policy.allocated, shortfall, -self.margin), 0)

    @property
    def claims(self) -> IncurredClaims:
        return self.incurred or IncurredClaims.none(len(self.margin))

    @property
    def claims_outstanding(self) -> Floats:
        return np.asarray(self.claims.amounts[:, OWED].sum(axis=1))

    @property
    def claims_risk_adjustment(self) -> Floats:
        return self.claims.amounts[:, RISK]

    @property
    def liability(self) -> Floats:
        """The carrying amount (paragraph 40)."""
        return self.remaining_coverage + self.claims_outstanding + self.claims_risk_adjustment

    @property
    def remaining_coverage(self) -> Floats:
        allocated = self.unearned - self.acquisition + self.loss_component
        return np.where(self.policy.allocated, allocated, self.bel + self.risk_adjustment + self.csm)

    @property
    def expected_return(self) -> Floats:
        """What underlying items as large as the liability earn in the coming year, until they pay its flows."""
        on_margins = (self.risk_adjustment + self.csm) * (1 / self.curve[:, 1] - 1)
        excess = 0.0 if self.underlying is None else self.underlying.excess[:, 0]
        return weighted(self.estimates.interest(self.curve), NET) + on_margins + excess

    @property
    def balances(self) -> Floats:
        """The balances side by side, as (groups, `names`)."""
        return np.column_stack([getattr(self, name) for name in self.names])

    @cached_property
    def accumulated_oci(self) -> Floats:
        """Finance expenses that have not yet gone through profit. A gain is negative."""
        if not self.policy.oci:
            return np.zeros_like(self.bel)
        # The current period book yield: profit bears just what the underlying items bring to it (B134).
        matched = 0.0 if self.underlying is None else self.underlying.unrealised[:, 0]
        return np.where(self.policy.general, self.bel - amortised(self.estimates, self.locked, self.spread), matched)


def amortised(estimates: Estimates, locked: Floats, spread: Floats) -> Floats:
    """Return the present value from which finance expenses in profit follow."""
    return estimates.value(_spread(locked, spread), OUTGO) + estimates.value(locked, NET - OUTGO)


def spread_keeping(value: Floats, estimates: Estimates, locked: Floats, spread: Floats) -> Floats:
    """Return the spread at which `estimates` keep an amortised `value`, or the one given where none does."""
    target = value - estimates.value(locked, NET - OUTGO)
    outgo = np.einsum("gkwt,k->gwt", estimates.flows, OUTGO)
    times = np.arange(estimates.years) + np.linspace(0, 1, outgo.shape[1])[:, None]
    solvable = (target > outgo[:, 0, 0]) & ((outgo * times).sum(axis=(1, 2)) > 0)
    for _ in range(SPREAD_STEPS):
        values = outgo * discounts(_spread(locked, spread), estimates.years)
        total = values.sum(axis=(1, 2))
        gap = np.log(np.where(solvable, ratio(total, target, 1), 1))
        moved = spread + ratio(gap * total, (values * times).sum(axis=(1, 2)))
        spread = moved.clip(-LARGEST_SPREAD, LARGEST_SPREAD)
    return spread


def _spread(curve: Floats, spread: Floats) -> Floats:
    return np.asarray(curve * np.exp(-spread[:, None] * np.arange(curve.shape[1]))) if spread.any() else curve
