"""Insured loans, one at a time and month by month, as docs/methodology/borrower-model.md describes them."""

from collections import defaultdict

import numpy as np


def schedule(loan):
    """The capital outstanding at the start of each month and at the term, and each month's instalment."""
    rate, months, deferred = loan["rate"] / 12, loan["months"], loan["deferred_months"]
    balances, instalments = [loan["amount"]], []
    for month in range(months):
        owed = balances[-1]
        if month < deferred:
            due = 0 if loan["deferral"] == "total" else owed * rate
        elif loan["repayment"] == "bullet":
            due = owed * rate
        elif month == deferred:
            due = owed / sum((1 + rate) ** -(later + 1) for later in range(months - deferred))
        instalments.append(due)
        balances.append(owed * (1 + rate) - due)
    return balances, instalments


def in_claim(laws, age, months, state="incapacity", since=0, partial=0.0):
    """The chance of being in claim at each month from `since`, for one who is in `state` then.

    `partial` is what partial disability adds to each passage.
    """
    if state == "disability":
        return [laws.disability[age, since + month] / laws.disability[age, since] for month in range(months + 1)]
    last = laws.incapacity.shape[1]
    chances = np.array([laws.incapacity[age, m] if m < last else 0 for m in range(since, since + months + 1)])
    for month in range(since, min(last, since + months)):
        later = laws.disability[age + (month + 1) // 12, : since + months - month]
        chances[month + 1 - since :] += laws.to_disability[age, month] * (1 + partial) * later
    return chances / laws.incapacity[age, since]


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)


def premiums_due(loan, rates):
    """(2, months): the premiums of one loan that runs to its term. Each of the two `rates` is level, or by year."""
    balances = np.array(schedule(loan)[0][:-1]) if loan["basis"] != "initial" else loan["amount"]
    years = np.arange(loan["months"]) // 12
    return np.take(np.reshape(rates, (2, -1)), years, axis=1, mode="clip") * loan["share"] * balances / 12


def stoppage_benefits(loan, covers, rates, claim_end):
    """What a stoppage pays in each month: the insured instalment, and any premiums that are waived."""
    benefits = loan["share"] * np.array(schedule(loan)[1])
    if loan.get("waiver"):
        due = premiums_due(loan, rates)[int(covers.waived == "incapacity") :].sum(axis=0)
        for first in range(0, claim_end, 12):
            last = min(first + 12, claim_end) - 1
            benefits[first : last + 1] += (due[first] + due[last]) / 2
    return benefits


def flows(loan, options, laws, death, incidence, lapse, rates, start):
    """Expected flows by month since `start`, for one borrower. `death` and `incidence` are monthly rates by age.

    `claims` has, for each month in which claims start, what they pay at the end of each month.
    """
    covers, balances, due = options.covers, schedule(loan)[0], premiums_due(loan, rates)
    entry, share = loan["age"] - loan["elapsed_months"] // 12, loan["share"]
    death_end = min(loan["months"], (covers.death_until - entry) * 12)
    claim_end = min(loan["months"], (covers.incapacity_until - entry) * 12) * loan["incapacity"]
    benefits = stoppage_benefits(loan, covers, rates, claim_end)
    waiting = covers.waiting_months if loan.get("waiting_months") is None else loan["waiting_months"]
    partial = covers.partial_passages * covers.partial_benefit if loan.get("partial_disability") else 0
    found, alive, chances = defaultdict(lambda: np.zeros(600)), 1.0, {}
    found["claims"] = np.zeros((600, 600))
    for month in range(start, death_end):
        age, k = entry + month // 12, month - start
        found["alive"][k], found["deaths"][k] = alive, alive * death(age) * share * balances[month]
        found["death_premiums"][k] = alive * due[0, month]
        if month < claim_end:
            found["incapacity_premiums"][k] = alive * due[1, month]
            if age not in chances:
                chances[age] = in_claim(laws, age, claim_end - month, partial=partial)
            paid = ((chances[age][:-1] + chances[age][1:]) / 2)[: claim_end - month] * benefits[month:claim_end]
            paid[:waiting] = 0
            found["claims"][k, k : claim_end - start] = alive * incidence(age) * paid
        alive *= (1 - death(age)) * (1 - lapse(month // 12))
    return found


def unemployment_flows(loan, cover, alive, incidence, rates, start):
    """The `premiums` and `claims` of that cover, as in `flows`, for those who are `alive`."""
    entry, instalments, due = (
        loan["age"] - loan["elapsed_months"] // 12,
        schedule(loan)[1],
        premiums_due(loan, [rates] * 2),
    )
    end = min(loan["months"], (cover.until - entry) * 12)
    found = {"premiums": np.zeros(600), "claims": np.zeros((600, 600))}
    for month in range(start, end):
        k = month - start
        found["premiums"][k] = alive[k] * due[0, month]
        for spent in range(cover.waiting_months, min(cover.waiting_months + cover.paid_months, end - month)):
            chance = (1 - cover.exit_rate) ** spent * (1 - cover.exit_rate / 2)
            benefit = min(cover.benefit * loan["share"] * instalments[month + spent], cover.cap)
            found["claims"][k, k + spent] = alive[k] * incidence(entry + month // 12) * chance * benefit
    return found


def effective_rate(amount, payments):
    """Of payments at the end of each month, by bisection."""
    low, high = -0.5, 5.0
    for _ in range(60):
        middle = (low + high) / 2
        value = np.sum(np.array(payments) * (1 + middle) ** (-np.arange(1, len(payments) + 1) / 12))
        low, high = (middle, high) if value > amount else (low, middle)
    return middle
