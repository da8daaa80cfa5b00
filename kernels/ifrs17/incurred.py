"""The liability for incurred claims (IFRS 17, paragraph 40(b)): benefits that are owed and not yet paid.

They bear interest at the curve's rates until they are paid. So a delay leaves the value of future benefits alone.
"""

from typing import NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import CLAIMS, INVESTMENT, KINDS, ratio, remaining

PARTS = ("claims", "investment_components", "risk_adjustment")
OWED, RISK = slice(2), 2  # among PARTS
PAID_AS = [CLAIMS, INVESTMENT]  # the KINDS of the parts that are OWED


class Settlement(NamedTuple):
    """What became of incurred claims in a period."""

    paid: Floats  # (groups, OWED) on those incurred before it
    earlier: Floats  # as `IncurredClaims.due`: what is left of those
    recent: Floats  # what is left of the period's own

    @property
    def beyond_incurred(self) -> Floats:
        """The period's cash flows less those incurred in it, as (groups, KINDS)."""
        flows = np.zeros((len(self.paid), len(KINDS)))
        flows[:, PAID_AS] = self.paid - self.recent[:, OWED].sum(axis=2)
        return flows


class IncurredClaims(NamedTuple):
    due: Floats  # (groups, PARTS, years) present values, by the year in which they should be settled
    delays: Floats  # (years,) the shares of a year's benefits that are paid in each of the next years
    risk_rate: float  # the risk adjustment on a euro of claims

    @classmethod
    def none(cls, groups: int, pattern: tuple[float, ...] = (1.0,), risk_rate: float = 0.0, years: int = 1) -> Self:
        """Return no claims. `pattern` has the shares that are paid in the year of a claim, in the next, and so on."""
        delays = np.zeros(max(years, len(pattern) - 1, 1))
        delays[: len(pattern) - 1] = pattern[1:]
        return cls(np.zeros((groups, len(PARTS), delays.size)), delays, risk_rate)

    @property
    def amounts(self) -> Floats:
        """The balances, as (groups, PARTS)."""
        return np.asarray(self.due.sum(axis=2))

    def usual(self, flows: Floats) -> Self:
        """Return the claims that are outstanding if each past year has had these `flows`, (groups, KINDS)."""
        return self._replace(due=self.with_risk(flows[:, PAID_AS])[..., None] * remaining(self.delays))

    def of(self, amounts: Floats) -> Self:
        """Return these `amounts`, (groups, PARTS), to be settled as usual, or else within a year."""
        shape = remaining(self.delays) if self.delays.any() else np.eye(self.delays.size)[0]
        return self._replace(due=amounts[..., None] * shape / shape.sum())

    def with_risk(self, owed: Floats) -> Floats:
        return np.column_stack([owed, self.risk_rate * owed[:, 0]])

    def expected(self, flows: Floats, years: float, growth: Floats) -> Settlement:
        """Return the settlement of a period of `years`, in which `flows` are incurred and a euro has `growth`."""
        grown = self.due.copy()
        grown[:, OWED] *= growth[:, None, None]
        earlier = (1 - years) * grown + years * np.pad(grown[..., 1:], [(0, 0), (0, 0), (0, 1)])
        return Settlement(
            years * grown[:, OWED, 0], earlier, self.with_risk(flows[:, PAID_AS])[..., None] * self.delays
        )

    def stated(self, expected: Settlement, paid: Floats, amounts: Floats, past: Floats | None = None) -> Settlement:
        """Return the settlement of a period that has `paid` these flows, and ends with `amounts`, (groups, PARTS).

        `past` has what was paid of the earlier claims and what is left of them, as (groups, 2). Without it, and for
        investment components, they cost what was expected, unless all that was paid and is left comes to less.
        """
        paid, left = np.maximum(paid[:, PAID_AS], 0), expected.earlier[:, OWED].sum(axis=2)
        owed = expected.paid + left
        left = np.minimum(np.maximum(left, owed - paid), amounts[:, OWED])
        settled = np.minimum(owed - left, paid)
        if past is not None:
            settled[:, 0], left[:, 0] = past.T
        earlier = np.column_stack([left, amounts[:, RISK] * ratio(left[:, 0], amounts[:, 0], 1)])
        return Settlement(settled, self.of(earlier).due, self.of(amounts - earlier).due)


def estimated(expected: Settlement, paid: Floats) -> Settlement:
    """Return the settlement of a period that has `paid` these flows, if what is left to pay is as expected.

    That is Bornhuetter and Ferguson's estimate. Payments go first to the earlier claims.
    """
    return expected._replace(paid=np.minimum(expected.paid, np.maximum(paid[:, PAID_AS], 0)))
