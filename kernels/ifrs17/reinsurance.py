"""Reinsurance held (IFRS 17, paragraphs 60 to 70A), under the general model. Each group covers one group issued.

Its books are kept as the reinsurer would keep them, so their liability is the holder's asset and their revenue its
cost. Three things differ from contracts issued: the CSM has either sign, the reinsurer may default, and the loss
component gives way to a loss-recovery component, which follows the loss of the group that is covered.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.accounts import Books, Events, GroupAccounts
from maille.kernels.ifrs17.estimates import BENEFITS, CLAIMS, KINDS, NET, START, Estimates, discounts, ratio, remaining
from maille.kernels.ifrs17.incurred import OWED
from maille.kernels.ifrs17.position import BALANCES, GroupPosition

CSM, LOSS = BALANCES.index("csm"), BALANCES.index("loss_component")
DUST = 1e-9  # of a change in a loss: what is left below it is rounding
AT_RECOGNITION = ("new_business", "onerous_test")  # steps whose loss is recovered in the share of the claims (B119D)
WITH_SERVICE = ("interest", "loss_allocation")  # those in which the recovery only keeps pace with the loss


class DefaultRisk(NamedTuple):
    probability: float = 0.0  # in a year
    loss_share: float = 0.0  # of what the reinsurer then owes

    def expected_loss(self, estimates: Estimates, curve: Floats, incurred: Floats | None = None) -> Floats:
        """Return the value of what defaults should cost (paragraph 63). `incurred` is (groups, years), as values.

        A default stops premiums too, so the exposure is the value of the net flows that follow the year's premium.
        """
        estimates = estimates.over(max(estimates.years, 0 if incurred is None else incurred.shape[1]))
        values = np.einsum("gkwt,k->gwt", estimates.flows, NET) * discounts(curve, estimates.years)
        exposure = remaining(values.sum(axis=1)) - values[:, START]
        if incurred is not None:
            exposure[:, : incurred.shape[1]] += remaining(incurred)
        defaults = self.probability * (1 - self.probability) ** np.arange(estimates.years)
        return np.asarray(self.loss_share * (np.maximum(exposure, 0) * defaults).sum(axis=1))


@dataclass(frozen=True, kw_only=True)
class HeldPosition(GroupPosition):
    """Reinsurance held. `margin` is its CSM: a net cost if positive, and a net gain if negative (paragraph 65)."""

    names: ClassVar[tuple[str, ...]] = (*BALANCES, "non_performance")
    recovery: Floats  # the loss-recovery component
    share: Floats  # of the covered group's claims, that is expected to be recovered
    default: DefaultRisk

    @staticmethod
    def split(margin: Floats) -> tuple[Floats, Floats]:
        return margin, np.zeros_like(margin)

    @property
    def loss_component(self) -> Floats:
        return self.recovery

    @property
    def non_performance(self) -> Floats:
        return -self.default.expected_loss(self.estimates, self.curve, self.claims.due[:, OWED].sum(axis=1))

    @property
    def liability(self) -> Floats:
        return super().liability + self.non_performance


def recovered_share(ceded: Estimates, covered: GroupPosition, otherwise: Floats) -> Floats:
    """Return the share of the claims to come that is ceded. Without claims, it is that of the other benefits."""
    for weights in (BENEFITS, np.eye(len(KINDS))[CLAIMS]):
        whole = covered.estimates.value(covered.curve, weights)
        otherwise = np.where(whole > 0, ratio(ceded.value(covered.curve, weights), whole), otherwise)
    return otherwise


def close_held(
    opening: HeldPosition,
    events: Events,
    covered: GroupAccounts,
    transfer: Floats | None = None,
    default: DefaultRisk | None = None,
) -> GroupAccounts:
    """Close the period of which `covered` has the accounts.

    `transfer` is what was paid for a change of treaty, and `default` the risk at the end, if it has changed.
    """
    start = opening.estimates if events.new is None else opening.estimates.plus(events.new)
    ahead = events.market[0] if events.market else start.a_year_later()
    share = recovered_share(ahead, covered.closing, opening.share)
    return _HeldBooks(opening, events.period.years, covered, share, transfer, default or opening.default).close(events)


def run_off_held(position: GroupPosition, covered: Sequence[GroupAccounts]) -> Iterator[GroupAccounts]:
    """Yield the accounts of each year that `covered` has left, if all is as expected."""
    for year in covered:
        assert isinstance(position, HeldPosition)
        accounts = close_held(position, Events(), year)
        position = accounts.closing
        yield accounts


def held_statement(accounts: GroupAccounts) -> dict[str, Floats]:
    """Return the holder's statement (paragraph 86). Its costs are positive, and so is a result that is a gain."""
    theirs, moved = accounts.statement, accounts.movements.get("non_performance")
    default = np.zeros_like(theirs["profit"]) if moved is None else moved[:, -1]
    return theirs | {
        "premiums_allocated": theirs["insurance_revenue"],
        "amounts_recovered": theirs["service_expenses"],
        "loss_recovery": theirs["onerous_losses"],
        "recovery_allocation": theirs["loss_allocation"],
        "non_performance": default,
        **{name: default - theirs[name] for name in ("service_result", "profit")},
        **{name: -theirs[name] for name in ("finance_result", "oci", "net_cash_flow")},
    }


class _HeldBooks(Books):
    def __init__(
        self,
        opening: HeldPosition,
        years: float,
        covered: GroupAccounts,
        share: Floats,
        transfer: Floats | None,
        default: DefaultRisk,
    ) -> None:
        super().__init__(opening, years)
        self.default, self.non_performance, self.recovery = opening.default, opening.non_performance, opening.recovery
        self.share, self.transfer, self.loss = share, transfer, covered.movements["opening"][:, LOSS]
        self.to_follow = {
            step: moved for step, moved in covered.movements.items() if step not in ("opening", "closing")
        }
        self.closing_default = default
        self.gains: dict[str, Floats] = {}  # by step, the fall of the fulfilment cash flows for future service

    def recognise(self, new: Estimates) -> None:
        super().recognise(new)
        self._defer("new_business", self.default.expected_loss(new, self.curve))
        self._follow("new_business")

    def before_release(self) -> None:
        for step in list(self.to_follow):
            self._follow(step)
        if self.transfer is not None:
            self._post("transfer", self.transfer)
            self._book("consideration", self.transfer)
            starts = (self.transfer != 0) & ~self.opening.estimates.flows.any(axis=(1, 2, 3))
            self._defer("transfer", starts * self.closing_default.expected_loss(self.estimates, self.curve))

    def completed(self, closing: GroupPosition) -> GroupPosition:
        """Book the change in the risk of default, which is no future service (paragraph 67)."""
        assert isinstance(closing, HeldPosition)
        closing = replace(closing, recovery=self.recovery, share=self.share, default=self.closing_default)
        change = closing.non_performance - self.non_performance
        self._record("non_performance", non_performance=change, liability=change)
        return closing

    def _defer(self, step: str, defaults: Floats) -> None:
        """Book the defaults that are expected on a new cover, which are part of its net cost."""
        self.non_performance = self.non_performance - defaults
        self._post(step, defaults)
        self._record(step, non_performance=-defaults, liability=-defaults)

    def _follow(self, step: str) -> None:
        """Move the loss-recovery component as that step has moved the loss of the covered group (66A, 66B, B119F)."""
        if (moved := self.to_follow.pop(step, None)) is None:
            return
        before, change = self.loss, moved[:, LOSS]
        self.loss = before + change
        loss = np.where(self.loss > DUST * np.abs(change), self.loss, 0)
        if step in WITH_SERVICE:
            wanted = self.recovery * ratio(loss, before)
        elif step in AT_RECOGNITION:
            wanted = self.recovery + self.share * change
        else:
            # The cover's own change skips its CSM in the share in which the covered group's did (paragraph 66(c)).
            skipped = ratio(np.abs(change), np.abs(change) + np.abs(moved[:, CSM]))
            wanted = self.recovery - np.clip(skipped * self.gains.get(step, 0), -np.abs(change), np.abs(change))
        recovery = wanted.clip(0, self.share * loss)
        recovered, self.recovery = recovery - self.recovery, recovery
        self._record(step, loss_component=recovered)
        if step == "loss_allocation":
            self._book(step, -recovered)
        elif step != "interest":
            self._post(step, recovered)
            self._book("onerous_losses", recovered)

    def _future_service(self, step: str, gain: Floats, bel: Floats | float = 0.0, risk: Floats | float = 0.0) -> None:
        self.gains[step] = gain
        super()._future_service(step, gain, bel, risk)
