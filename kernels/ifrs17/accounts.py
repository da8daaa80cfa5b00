"""One period's accounts: from a position to the next, by movements. Paragraphs are those of IFRS 17.

No movement is found by difference from the closing position, whose fulfilment cash flows are valued on their own.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import (
    ACQUISITION,
    BENEFITS,
    CLAIMS,
    EXPENSES,
    INVESTMENT,
    KINDS,
    NET,
    PREMIUMS,
    SERVICE,
    START,
    Estimates,
    forward,
    growth,
    ratio,
    weighted,
)
from maille.kernels.ifrs17.incurred import OWED, RISK, Settlement
from maille.kernels.ifrs17.period import Period
from maille.kernels.ifrs17.position import BALANCES, GroupPosition, UnderlyingItems, amortised, spread_keeping

REVENUE = (
    *("expected_claims", "risk_release", "csm_release", "acquisition_recovery", "allocated_premiums"),
    "premium_variance",
)
LINES = (
    *REVENUE,
    "loss_allocation",  # taken off both revenue and service expenses
    "bow_wave",  # within csm_release
    "incurred_claims",
    "past_service",
    "onerous_losses",
    "finance_expenses",  # in profit and in OCI
    "oci_expenses",
    "consideration",
    *KINDS,
)
ROUNDING = 1e-13  # of a balance


@dataclass(frozen=True)
class Events:
    """What happened in a period. By default, just what was expected."""

    new: Estimates | None = None  # of the contracts that join, at the start of the period
    actual: Floats | None = None  # (groups, KINDS) the flows incurred in the period, paid or not
    underlying_return: Floats | None = None  # (groups,) euros earned on underlying items
    # Estimates at the period's end, by step, each after one more non-financial change.
    revisions: Mapping[str, Estimates] = field(default_factory=dict)
    market: tuple[Estimates, Floats] | None = None  # the last of them on the closing curve, and that curve
    future_share: Floats | float = 1.0  # (groups,) of the variances on premiums, that relates to future service
    period: Period = field(default_factory=Period)
    underlying: UnderlyingItems | None = None  # at the period's end
    settlement: Settlement | None = None


class GroupAccounts(NamedTuple):
    movements: Mapping[str, Floats]  # by step, from opening to closing: (groups, `closing.names`)
    lines: Mapping[str, Floats]  # LINES: (groups,) euros
    closing: GroupPosition

    @property
    def statement(self) -> dict[str, Floats]:
        """The lines and their totals. Expenses are positive, and so is a result that is a gain."""
        lines = self.lines
        revenue = sum(lines[name] for name in REVENUE) - lines["loss_allocation"]
        incurred = lines["incurred_claims"] + lines["past_service"] + lines["acquisition_recovery"]
        expenses = incurred + lines["onerous_losses"] - lines["loss_allocation"]
        finance = lines["oci_expenses"] - lines["finance_expenses"]
        return {
            **lines,
            "insurance_revenue": revenue,
            "service_expenses": expenses,
            "service_result": revenue - expenses,
            "finance_result": finance,
            "profit": revenue - expenses + finance,
            "oci": -lines["oci_expenses"],
            "net_cash_flow": lines["consideration"] - weighted(np.column_stack([lines[kind] for kind in KINDS]), NET),
        }


def take_on(position: GroupPosition) -> GroupAccounts:
    """Recognise business in force for the first time, as if it were transferred with what backs it (B93 to B95)."""
    lines = dict.fromkeys(LINES, np.zeros_like(position.margin))
    lines["onerous_losses"] = position.loss_component
    lines["oci_expenses"] = position.accumulated_oci  # against profit, since it only moves equity between reserves
    lines["consideration"] = position.liability - position.loss_component
    balances = position.balances
    return GroupAccounts({"opening": 0 * balances, "transition": balances, "closing": balances}, lines, position)


def run_off(position: GroupPosition) -> Iterator[GroupAccounts]:
    """Yield the accounts of each year left, if flows are as expected and rates follow the forward curve."""
    claims = position.claims
    for _ in range(position.estimates.years + claims.delays.size * bool(claims.delays.any() or claims.due.any())):
        accounts = close(position, _expected_year(position))
        position = accounts.closing
        yield accounts


def _expected_year(position: GroupPosition) -> Events:
    """Return a year in which underlying items earn as expected. The policyholders' excess raises their benefits."""
    items, earned = position.underlying, position.expected_return if position.policy.variable.any() else None
    if items is None or not (credited := items.excess[:, 0] - items.fees[:, 0]).any():
        return Events(underlying_return=earned, underlying=items and items.a_year_later())
    later, paid = position.estimates.a_year_later(), position.estimates.first_year
    benefits = later.value(forward(position.curve), BENEFITS)
    paid[:, INVESTMENT] += np.where(benefits > 0, 0, credited)
    raised = later._replace(flows=later.flows * (1 + np.outer(ratio(credited, benefits), BENEFITS))[..., None, None])
    return Events(None, paid, earned, {"underlying_items": raised}, underlying=items.a_year_later())


def prefunded_share(opening: GroupPosition, new: Estimates | None) -> Floats:
    """Return the share of the year's expected premiums that relates to future service (B96(a)).

    Premiums pay first for the year's service, which its expected revenue measures. Where none were expected, any
    that came bought future cover, if there is some.
    """
    expected = close(opening, Events(new))
    spent = ratio(expected.statement["insurance_revenue"], expected.lines["premiums"])
    return np.asarray(np.clip(1 - spent, 0, 1) * expected.closing.estimates.units.any(axis=1))


def close(opening: GroupPosition, events: Events) -> GroupAccounts:
    return Books(opening, events.period.years).close(events)


class Books:
    """The books while a period of so many `years` is being closed. `margin` is as in `GroupPosition`."""

    def __init__(self, opening: GroupPosition, years: float) -> None:
        self.opening, self.policy, self.years = opening, opening.policy, years
        self.estimates, self.curve, self.locked = opening.estimates, opening.curve, opening.locked
        self.margin, self.spread = opening.margin, opening.spread
        self.locked_growth = growth(opening.initial, years, opening.age)
        self.expensed = np.zeros_like(opening.margin)  # acquisition cash flows that go straight to profit
        self.movements = {"opening": opening.balances}
        self.lines = dict.fromkeys(LINES, np.zeros_like(opening.margin))

    def close(self, events: Events) -> GroupAccounts:
        if events.new is not None:
            self.recognise(events.new)
        ageing, expected = events.period.ageing_of(self.estimates), events.period.expected(self.estimates)
        actual = expected if events.actual is None else events.actual
        self.serve(ageing, expected, actual, events)
        if events.underlying_return is not None:
            self.share_in(events.underlying_return)
        for step, estimates in events.revisions.items():
            self.revise(step, estimates)
        if events.market is not None:
            self.reprice(*events.market)
        self.before_release()
        closing = self.completed(
            self.settle(self.release(ageing, actual, events.underlying), actual, events.settlement)
        )
        return GroupAccounts({**self.movements, "closing": closing.balances}, self.lines, closing)

    def before_release(self) -> None:
        """Book whatever else moves the CSM. Contracts issued have nothing."""

    def completed(self, closing: GroupPosition) -> GroupPosition:
        """Book whatever follows from the closing position, and return it. Contracts issued have nothing."""
        return closing

    def recognise(self, new: Estimates) -> None:
        """Recognise the contracts that join (paragraphs 38 and 47)."""
        bel, risk = new.value(self.curve), new.risk[:, 0]
        self._future_service("new_business", -bel - risk, bel, risk)
        self.estimates = self.estimates.plus(new)

    def serve(self, ageing: Estimates, expected: Floats, actual: Floats, events: Events) -> None:
        """Book the passing of the period: interest, flows, and the release from risk."""
        now, later, curve = self.estimates, self.estimates.after(ageing), forward(self.curve, self.years)
        future_share, carrying = events.future_share, events.period.carrying
        loss_share, interest = self._loss_share(), ageing.interest(self.curve) - carrying
        if ageing is not now:
            # Neither part has moved by the period's length: one by a whole year, and the other not at all.
            for part, valued_on in (
                (ageing.a_year_later(), forward(self.curve)),
                (now.plus(ageing.times(-1)), self.curve),
            ):
                interest = interest + part.values(curve) - part.values(valued_on)
            # What the calendar puts off is due at once, and what it brings forward is no longer owed.
            later.flows[:, :, START, 0] += ageing.first_year - carrying - expected
        accreting = np.where(self.policy.variable, growth(self.curve, self.years), self.locked_growth)
        on_csm = self._csm * (accreting - 1)
        self._post("interest", on_csm - loss_share * weighted(interest, SERVICE), bel=weighted(interest, NET))
        self._book("finance_expenses", weighted(interest, NET) + on_csm)

        self._post("cash_flows", bel=-weighted(actual, NET))
        released = now.risk[:, 0] - later.risk[:, 0]
        self._post("risk_release", risk=-released)
        self._book("expected_claims", weighted(expected, SERVICE))
        self._book("risk_release", released)
        # Paragraphs 50(a) and 51. With no service to come, all that is left goes, so that no rounding remains.
        allocated = loss_share * (weighted(expected, SERVICE) + released)
        ends = (later.risk[:, 0] == 0) & ~later.flows[:, [CLAIMS, EXPENSES]].any(axis=(1, 2, 3))
        self._allocate_loss(np.where(ends, self._loss, allocated))

        # Claims and expenses are current service (B97(c)), and investment components adjust the CSM (B96(c)).
        # Premiums do so only if they relate to future service, and acquisition cash flows follow them (B96(a)).
        variance = actual - expected
        current = variance * np.where(self.policy.allocated, 0, 1 - future_share)[:, None]
        self.expensed = current[:, ACQUISITION]
        self._book("premium_variance", current[:, PREMIUMS])
        gain = -weighted(variance, NET - SERVICE) - current[:, PREMIUMS] + self.expensed
        self._future_service("experience", gain, weighted(variance, NET))
        self.estimates, self.curve = later, curve
        self.locked = forward(self.opening.initial, self.opening.age + self.years)

    def share_in(self, underlying_return: Floats) -> None:
        """Book the return on underlying items as finance expense. What interest leaves of it is fee (B111, B112)."""
        excess = np.where(self.policy.variable, underlying_return - self.lines["finance_expenses"], 0)
        self._future_service("underlying_items", excess)
        self._book("finance_expenses", excess)

    def revise(self, step: str, estimates: Estimates) -> None:
        """Book new estimates. The general model measures them at locked-in rates (B72(c)); the rest is finance."""
        bel, locked = (estimates.value(curve) - self.estimates.value(curve) for curve in (self.curve, self.locked))
        measured, risk = np.where(self.policy.variable, bel, locked), estimates.risk[:, 0] - self.estimates.risk[:, 0]
        self._future_service(step, -measured - risk, bel, risk)
        self._book("finance_expenses", bel - measured)
        self.estimates = estimates

    def reprice(self, estimates: Estimates, curve: Floats) -> None:
        """Book a new curve: as finance under the general model (B97(a)), and as fee under the variable fee (B113)."""
        change = estimates.values(curve) - self.estimates.values(self.curve)
        bel, risk = weighted(change, NET), estimates.risk[:, 0] - self.estimates.risk[:, 0]
        fee = np.where(self.policy.variable, bel, 0)
        on_loss = np.where(self.policy.variable, 0, self._loss_share() * weighted(change, SERVICE))
        self._post("rates", -on_loss, bel=bel)
        self._future_service("rates", -fee - risk, risk=risk)
        self._book("finance_expenses", bel - fee)
        if self.policy.oci:
            value = amortised(self.estimates, self.locked, self.spread)
            self.spread = np.where(self.policy.general, spread_keeping(value, estimates, self.locked, self.spread), 0)
        self.estimates, self.curve = estimates, curve

    def release(self, ageing: Estimates, actual: Floats, underlying: UnderlyingItems | None) -> GroupPosition:
        """Release the CSM and acquisition cash flows by coverage units (B119, B125)."""
        policy, later = self.policy, self.estimates
        rates = np.where(policy.variable[:, None], self.curve, self.locked)
        share = self._share_served(ageing, rates if policy.discounted_units else np.ones_like(rates))
        csm = self._csm
        released = share * csm
        if underlying is not None:
            # The fees on real-world returns join the CSM only as they are earned, but pay for the whole cover. Without
            # them, each year would leave a part of its own to the next ones: the bow wave.
            to_come = (underlying.fees * self.curve[:, 1 : underlying.fees.shape[1] + 1]).sum(axis=1)
            released = np.where(share < 1, share * (csm + to_come), csm).clip(0, csm)
            self._book("bow_wave", released - share * csm)
        self._post("csm_release", -released)
        self._book("csm_release", released)
        self._allocate_loss(np.where(later.flows.any(axis=(1, 2, 3)), 0, self._loss))

        paid = self.opening.acquisition + actual[:, ACQUISITION] - self.expensed
        amortisation = share * (paid + later.flows[:, ACQUISITION].sum(axis=(1, 2)))
        self._book("acquisition_recovery", amortisation)
        self._book("incurred_claims", weighted(actual, SERVICE) + self.expensed)
        self.lines |= dict(zip(KINDS, actual.T, strict=True))
        closing = replace(
            self.opening,
            estimates=later,
            curve=self.curve,
            margin=self.margin,
            acquisition=paid - amortisation,
            spread=self.spread,
            age=self.opening.age + self.years,
            underlying=underlying,
        )
        if policy.allocated.any():
            closing = self._allocate_premiums(closing, ageing, actual, amortisation)
        self._book("oci_expenses", closing.accumulated_oci - self.opening.accumulated_oci)
        return closing

    def settle(self, closing: GroupPosition, actual: Floats, settlement: Settlement | None) -> GroupPosition:
        """Book the incurred claims (paragraph 42). So far, the `actual` flows were booked as if they were all paid."""
        if (claims := self.opening.incurred) is None:
            return closing
        factor, before = growth(self.opening.curve, self.years), claims.amounts
        settlement = settlement or claims.expected(actual, self.years, factor)
        interest, paid = self.opening.claims_outstanding * (factor - 1), settlement.paid.sum(axis=1)
        self._record("interest", claims_outstanding=interest, liability=interest)
        self._book("finance_expenses", interest)

        recent, earlier = settlement.recent.sum(axis=2), settlement.earlier.sum(axis=2)
        unpaid, risk = recent[:, OWED].sum(axis=1), recent[:, RISK]
        expensed = recent[:, 0] * self.policy.allocated  # under premium allocation, claims leave no liability
        self._record("cash_flows", bel=unpaid, claims_outstanding=-paid, liability=unpaid - expensed - paid)
        self._record(
            "unpaid_claims",
            bel=-unpaid,
            claims_outstanding=unpaid,
            claims_risk_adjustment=risk,
            liability=expensed + risk,
        )
        self._book("incurred_claims", risk)

        # What the earlier claims cost beyond their liability goes to profit, and never to the CSM (B97(b)).
        dearer = earlier[:, OWED].sum(axis=1) + paid - self.opening.claims_outstanding - interest
        dearer = np.where(np.abs(dearer) > ROUNDING * np.abs(self.opening.claims_outstanding), dearer, 0)
        risk = earlier[:, RISK] - before[:, RISK]
        self._record("past_service", claims_outstanding=dearer, claims_risk_adjustment=risk, liability=dearer + risk)
        self._book("past_service", dearer + risk)
        self.lines |= dict(zip(KINDS, (actual + settlement.beyond_incurred).T, strict=True))
        return replace(closing, incurred=claims._replace(due=settlement.earlier + settlement.recent))

    def _share_served(self, ageing: Estimates, curve: Floats) -> Floats:
        """Return the period's share of the coverage units. The others are discounted to it, from middle to middle."""
        units, served = self.estimates.units, ageing.units[:, 0]
        to_come = (units * curve[:, 1 : units.shape[1] + 1]).sum(axis=1) * curve[:, 1] ** ((self.years - 1) / 2)
        return np.where(to_come > 0, ratio(served, served + to_come), 1)

    def _allocate_premiums(
        self, closing: GroupPosition, ageing: Estimates, actual: Floats, amortisation: Floats
    ) -> GroupPosition:
        """Replace all that was booked for the groups under premium allocation (paragraphs 55 to 58, B126)."""
        opening, later, own = self.opening, closing.estimates, self.policy.allocated
        kept = np.zeros(len(KINDS))
        kept[[PREMIUMS, INVESTMENT]] = 1, -1
        first, factor = Estimates(*(each[..., :1] for each in ageing)), self.locked_growth
        at_end = first.value(np.column_stack([np.ones_like(factor), 1 / factor]), kept) * factor
        interest = opening.unearned * (factor - 1) + at_end - weighted(first.first_year, kept)
        held = opening.unearned + interest + weighted(actual, kept)
        share = self._share_served(ageing, closing.locked)
        revenue = share * (held + later.value(closing.locked, kept))
        closing = replace(closing, unearned=np.where(own, held - revenue, 0))
        loss = closing.loss_component - opening.loss_component

        lines = dict.fromkeys(("expected_claims", "risk_release"), 0 * loss) | {
            "allocated_premiums": revenue - amortisation,
            "onerous_losses": loss,
            "finance_expenses": interest,
        }
        self.lines |= {name: np.where(own, amount, self.lines[name]) for name, amount in lines.items()}
        carried = {
            "interest": interest,
            "cash_flows": weighted(actual, kept) - actual[:, ACQUISITION],
            "premium_allocation": amortisation - revenue,
            "onerous_test": loss,
        }
        for step, amount in carried.items():
            movement = self.movements.setdefault(step, np.zeros((len(own), len(BALANCES))))
            movement[own, BALANCES.index("liability")] = amount[own]
        self.movements["onerous_test"][own, BALANCES.index("loss_component")] = loss[own]
        return closing

    @property
    def _csm(self) -> Floats:
        return self.opening.split(self.margin)[0]

    @property
    def _loss(self) -> Floats:
        return self.opening.split(self.margin)[1]

    def _loss_share(self) -> Floats:
        """Return the loss component over the claims, expenses and risk adjustment to come."""
        if not self._loss.any():
            return np.zeros_like(self.margin)
        return ratio(self._loss, self.estimates.value(self.curve, SERVICE) + self.estimates.risk[:, 0])

    def _allocate_loss(self, amount: Floats) -> None:
        self._book("loss_allocation", -self._post("loss_allocation", amount))

    def _future_service(self, step: str, gain: Floats, bel: Floats | float = 0.0, risk: Floats | float = 0.0) -> None:
        """Book a gain, which first reverses the loss component, or a loss, which first uses the CSM (48, 50(b))."""
        self._book("onerous_losses", self._post(step, gain, bel, risk))

    def _post(
        self, step: str, margin: Floats | float = 0.0, bel: Floats | float = 0.0, risk: Floats | float = 0.0
    ) -> Floats:
        """Record a movement. Return that of the loss component."""
        csm, loss = self._csm, self._loss
        self.margin = np.where(self.policy.allocated, 0, self.margin + margin)
        csm, loss = self._csm - csm, self._loss - loss
        liability = np.where(self.policy.allocated, 0, bel + risk + csm)
        self._record(step, bel=bel, risk_adjustment=risk, csm=csm, loss_component=loss, liability=liability)
        return np.asarray(loss)

    def _record(self, step: str, **amounts: Floats | float) -> None:
        movement = self.movements.setdefault(step, np.zeros_like(self.movements["opening"]))
        for name, amount in amounts.items():
            movement[:, self.opening.names.index(name)] += amount

    def _book(self, line: str, amount: Floats) -> None:
        self.lines[line] = self.lines[line] + amount
