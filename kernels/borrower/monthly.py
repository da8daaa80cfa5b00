"""Prices and projects covers, month by month.

This is plain Python, which a single quote runs as it stands. `compiled` holds the same functions for whole books.
Premiums and expenses fall at the start of a month, as does the start of a stoppage. A death pays, at the month's end,
the capital that was outstanding at its start.
"""

from typing import Any

import numpy as np

from maille.kernels.borrower.records import (
    FIGURES,
    HORIZONS,
    MONTHS,
    PRICED,
    TOTALS,
    Annuities,
    Covers,
    Floats,
    Integers,
    Rates,
    Terms,
    Work,
)

DEATH, CLAIMS, DEATH_BASE, CLAIM_BASE, PLAIN_DEATH, PLAIN_CLAIMS, NET_DEATH, NET_CLAIM, DEATH_TOTAL, CLAIM_TOTAL = (
    range(PRICES := len(PRICED))
)
DEATH_PREMIUMS, CLAIM_PREMIUMS, DEATHS, INCURRED, COMMISSIONS, EXPENSES, INTEREST, RESULT, LOANS, CAPITAL = range(10)
DEATH_PRC, CLAIM_PRC = range(10, ITEMS := len(TOTALS))
DEATH_VALUE, CLAIM_VALUE, OPENING_PRC, COUNT = range(FIRST_HORIZON := len(FIGURES))
COSTS, STARTS = np.int64(0), np.int64(2)  # rows of `w.places`
MEASURES = 3  # at each horizon
A_MONTH = 1 / MONTHS
# Lanes that each monthly loop goes over: here the layers of one loan, and all of them once compiled. A constant length
# and constant places in `w` are what let the compiler use vector instructions.
WIDTH = 4


def price(
    works: Any, covers: Covers, blocks: Integers, rates: Rates, annuities: Annuities, terms: Terms, prices: Floats
) -> None:
    """Fill `prices` (PRICED, covers) with present values at issue. A base is that of a yearly premium rate of 1."""
    w = works[0]
    for block in range(blocks.size - 1):
        at, width = np.int64(blocks[block]), np.int64(blocks[block + 1] - blocks[block])
        stop, deferred = schedule(w, covers, covers.amount, at, width, np.int64(0))
        locate(w, covers, at, width, annuities, np.int64(0), COSTS)
        for j in range(WIDTH):
            w.alive[j] = w.plain_alive[j] = 1.0
        clear(w)
        for m in range(stop):
            if m % MONTHS == 0:
                load_rates(w, covers, at, width, rates, np.int64(0), m // MONTHS)
            load_month(w, annuities, m, m, deferred)
            early, late, kept = terms.discount[m], terms.discount[m + 1], terms.kept[m]
            for j in range(WIDTH):
                balance = w.owed[j]
                base = premium_base(w, j, balance)
                death_base = base if m < w.death_end[j] else 0.0
                claim_base = base if m < w.claim_end[j] else 0.0
                own, plain = w.alive[j], w.plain_alive[j]
                w.sums[DEATH, j] += own * w.dying[j] * balance * late
                w.sums[CLAIMS, j] += own * early * w.falling[j] * w.cost[j]
                w.sums[DEATH_BASE, j] += own * early * death_base
                w.sums[CLAIM_BASE, j] += own * early * claim_base
                w.sums[PLAIN_DEATH, j] += plain * w.plain_dying[j] * balance * late
                w.sums[PLAIN_CLAIMS, j] += plain * early * w.plain_falling[j] * w.cost[j]
                w.sums[NET_DEATH, j] += plain * early * kept * death_base
                w.sums[NET_CLAIM, j] += plain * early * kept * claim_base
                w.sums[DEATH_TOTAL, j] += death_base
                w.sums[CLAIM_TOTAL, j] += claim_base
                w.alive[j], w.plain_alive[j] = own * w.staying[j], plain * w.plain_staying[j]
        for item in range(PRICES):
            for j in range(width):
                prices[item, at + j] = w.sums[item, j]


def project(
    works: Any,
    covers: Covers,
    blocks: Integers,
    premium_rates: Floats,
    pricing: Rates,
    priced_annuities: Annuities,
    rates: Rates,
    annuities: Annuities,
    terms: Terms,
    figures: Floats,
    totals: Floats,
    started: Annuities,
) -> None:
    """Project covers from the valuation date.

    premium_rates: (2, covers) yearly, for death and for incapacity.
    figures:       (FIGURES, then three for each horizon if wanted; covers), filled.
    totals:        (years + 1, TOTALS, LANES), added to. If it is empty, so are the accounts: only values are found.
    started:       gets the monthly benefit of the claims that start, by age, month and end.
    """
    w, accounts = works[0], totals.size > 0
    for block in range(blocks.size - 1):
        at, width = np.int64(blocks[block]), np.int64(blocks[block + 1] - blocks[block])
        start = np.int64(covers.elapsed[at])
        stop, deferred = schedule(w, covers, covers.opening, at, width, start)
        years = (stop - start + MONTHS - 1) // MONTHS
        for j in range(width):
            w.alive[j], w.part[j] = covers.count[at + j], covers.part[at + j]
            w.death_rate[j], w.claim_rate[j] = premium_rates[0, at + j], premium_rates[1, at + j]
        for j in range(WIDTH):
            w.death_value[j] = w.claim_value[j] = w.value_before[j] = 0.0
            w.sum_premiums[j] = w.sum_claims[j] = w.sum_result[j] = 0.0
        if accounts:
            locate(w, covers, at, width, priced_annuities, start, COSTS)
            locate(w, covers, at, width, started, start, STARTS)
            reserve(w, covers, at, width, pricing, priced_annuities, terms, start, stop, deferred)
        locate(w, covers, at, width, annuities, start, COSTS)
        for year in range(years + 1):
            clear(w)
            now = min(start + year * MONTHS, stop)
            for m in range(start + (year - 1) * MONTHS if year else now, now):
                k = m - start
                if m % MONTHS == 0 or k in (0, MONTHS):
                    load_rates(w, covers, at, width, rates, min(k // MONTHS, 1), m // MONTHS)
                load_month(w, annuities, m, k, deferred)
                run_month(w, terms, m, k)
                if accounts:
                    record_claims(w, started, m, k, deferred)
            if accounts:
                close_year(w, terms, year, now, totals)
                record_year(w, at, width, year, years, figures)
            if year == 1:
                for j in range(width):
                    figures[COUNT, at + j] = w.alive[j]
        for j in range(width):
            figures[DEATH_VALUE, at + j], figures[CLAIM_VALUE, at + j] = w.death_value[j], w.claim_value[j]


def schedule(w: Work, covers: Covers, capital: Floats, at: int, width: int, start: int) -> tuple[int, int]:
    """Load the loans, and their capital at the start of each month. Give the last end, and the last deferral."""
    stop, deferred = start, np.int64(0)
    for j in range(width):
        i = at + j
        w.amount[j], w.capital[j], w.growth[j] = covers.amount[i], capital[i], covers.growth[i]
        w.first[j], w.second[j], w.outstanding[j] = covers.first[i], covers.second[i], covers.outstanding[i]
        w.deferred[j], w.death_end[j], w.claim_end[j] = covers.deferred[i], covers.death_end[i], covers.claim_end[i]
        stop, deferred = max(stop, covers.death_end[i]), max(deferred, covers.deferred[i])
    for j in range(width, WIDTH):
        w.capital[j] = w.first[j] = w.second[j] = w.death_end[j] = w.claim_end[j] = 0.0
    for m in range(start, stop + 1):
        for j in range(WIDTH):
            balance, first, second = w.capital[j], w.first[j], w.second[j]
            w.owed[j] = balance if m < w.death_end[j] else 0.0
            w.capital[j] = balance * w.growth[j] - (first if m < w.deferred[j] else second)
        for j in range(WIDTH):
            w.balance[m, j] = w.owed[j]
    return stop, deferred


def locate(w: Work, covers: Covers, at: int, width: int, annuities: Annuities, start: int, row: int) -> None:
    """Put in two rows of `w.places` where each cover's annuities are: to the end of the cover, and of the deferral."""
    for j in range(width):
        i = np.uint64(at + j)
        aged, end = covers.age[i] * annuities.by_age, covers.claim_end[i]
        w.places[row, j] = annuities.ends[max(end - start, 0)] + aged
        w.places[row + 1, j] = annuities.ends[max(min(end, covers.deferred[i]) - start, 0)] + aged


def clear(w: Work) -> None:
    for item in range(ITEMS):
        for j in range(WIDTH):
            w.sums[item, j] = 0.0


def premium_base(w: Work, j: int, balance: float) -> Any:
    amount = w.amount[j]
    return (balance if w.outstanding[j] > 0 else amount) * A_MONTH


def load_rates(w: Work, covers: Covers, at: int, width: int, rates: Rates, row: int, year: int) -> None:
    """The monthly probabilities in a year of the loan, without risk factors and with them."""
    for j in range(width):
        i, own = np.uint64(at + j), np.uint64(covers.life[np.uint64(at + j)] + year)
        death, incidence = rates.deaths[row, own], rates.incidence[row, own]
        other = rates.deaths[row, np.uint64(covers.partner[i] + year)] * covers.joint[i]
        loyal = 1 - rates.lapses[row, np.uint64(covers.lapse[i] + year)]
        # If both borrowers die in one month, their common layer is paid once.
        w.plain_dying[j], w.plain_falling[j] = death * (1 - other / 2), incidence
        w.plain_staying[j] = (1 - death) * (1 - other) * loyal
        death = min(death * covers.death_factor[i] + rates.added_deaths[row], 1.0)
        other = min(other * covers.partner_factor[i] + rates.added_deaths[row] * covers.joint[i], 1.0)
        w.dying[j], w.falling[j] = death * (1 - other / 2), min(incidence * covers.claim_factor[i], 1.0)
        w.staying[j] = (1 - death) * (1 - other) * loyal


def load_month(w: Work, annuities: Annuities, m: int, k: int, deferred: int) -> None:
    """The capital owed in month m of the loan, and the cost of a claim that starts then: in month k of `annuities`."""
    shift, values = m // MONTHS * annuities.by_age + k * annuities.by_month, annuities.values
    for j in range(WIDTH):
        w.owed[j] = w.balance[m, j]
    for j in range(WIDTH):
        w.index[j] = (w.places[COSTS, j] + shift) * (m < w.claim_end[j])
    for j in range(WIDTH):
        w.cost[j] = w.second[j] * values[np.uint64(w.index[j])]
    for j in range(WIDTH if m < deferred else 0):
        if m < w.deferred[j] and m < w.claim_end[j]:
            w.cost[j] += (w.first[j] - w.second[j]) * values[np.uint64(w.places[COSTS + 1, j] + shift)]


def reserve(
    w: Work,
    covers: Covers,
    at: int,
    width: int,
    rates: Rates,
    annuities: Annuities,
    terms: Terms,
    start: int,
    stop: int,
    deferred: int,
) -> None:
    """Find the PRC of a cover in force at each year's end: claims less net premiums, from the last month back."""
    last, discount = (stop - start + MONTHS - 1) // MONTHS, terms.discount[1]
    for j in range(WIDTH):
        w.death_reserve[j] = w.claim_reserve[j] = w.reserves[2 * last, j] = w.reserves[2 * last + 1, j] = 0.0
    for m in range(stop - 1, start - 1, -1):
        if m == stop - 1 or m % MONTHS == MONTHS - 1:
            load_rates(w, covers, at, width, rates, np.int64(0), m // MONTHS)
        load_month(w, annuities, m, m - start, deferred)
        kept = terms.kept[m]
        for j in range(WIDTH):
            balance, carried = w.owed[j], w.staying[j] * discount
            base = premium_base(w, j, balance) * kept
            death = w.dying[j] * balance * discount - (base if m < w.death_end[j] else 0.0) * w.death_rate[j]
            claims = w.falling[j] * w.cost[j] - (base if m < w.claim_end[j] else 0.0) * w.claim_rate[j]
            w.death_reserve[j] = death + carried * w.death_reserve[j]
            w.claim_reserve[j] = claims + carried * w.claim_reserve[j]
        if (m - start) % MONTHS == 0:
            row = (m - start) // MONTHS * 2
            held = 1.0 if m else 0.0  # a loan that is yet to be written has no reserve to draw on
            for j in range(WIDTH):
                w.reserves[row, j] = max(w.death_reserve[j], 0.0) * held
                w.reserves[row + 1, j] = max(w.claim_reserve[j], 0.0) * held


def run_month(w: Work, terms: Terms, m: int, k: int) -> None:
    early, late, commission = terms.discount[k], terms.discount[k + 1], terms.commission[m]
    upkeep = terms.upkeep[k] + (0.0 if m else terms.acquisition)
    kept, handled = 1 - commission - terms.on_premiums, 1 + terms.on_claims
    for j in range(WIDTH):
        alive, balance = w.alive[j], w.owed[j]
        insured = alive if m < w.death_end[j] else 0.0
        base = insured * premium_base(w, j, balance)
        for_death, for_claims = base * w.death_rate[j], (base if m < w.claim_end[j] else 0.0) * w.claim_rate[j]
        deaths, starts, expenses = insured * w.dying[j] * balance, insured * w.falling[j], insured * w.part[j] * upkeep
        incurred = starts * w.cost[j]
        w.sums[DEATH_PREMIUMS, j] += for_death
        w.sums[CLAIM_PREMIUMS, j] += for_claims
        w.sums[DEATHS, j] += deaths
        w.sums[INCURRED, j] += incurred
        w.sums[COMMISSIONS, j] += (for_death + for_claims) * commission
        w.sums[EXPENSES, j] += expenses
        w.death_value[j] += early * (expenses - for_death * kept) + late * handled * deaths
        w.claim_value[j] += early * (incurred * handled - for_claims * kept)
        w.starts[j], w.alive[j] = starts, insured * w.staying[j]


def record_claims(w: Work, started: Annuities, m: int, k: int, deferred: int) -> None:
    """A claim during a deferral is one of the later instalment, less the difference until the deferral ends."""
    shift, values = m // MONTHS * started.by_age + k * started.by_month, started.values
    for j in range(WIDTH):
        if m < w.claim_end[j]:
            values[np.uint64(w.places[STARTS, j] + shift)] += w.starts[j] * w.second[j]
    for j in range(WIDTH if m < deferred else 0):
        if m < w.deferred[j] and m < w.claim_end[j]:
            values[np.uint64(w.places[STARTS + 1, j] + shift)] += w.starts[j] * (w.first[j] - w.second[j])


def close_year(w: Work, terms: Terms, year: int, now: int, totals: Floats) -> None:
    carry, rate = 1 / terms.discount[year * MONTHS], 1 / terms.discount[MONTHS] - 1
    on_premiums, on_claims, flowing = terms.on_premiums, terms.on_claims, 1.0 if year else 0.0
    for j in range(WIDTH):
        w.death_reserve[j], w.claim_reserve[j] = w.reserves[2 * year, j], w.reserves[2 * year + 1, j]
        w.owed[j] = w.balance[now, j]
    for j in range(WIDTH):
        alive = w.alive[j]
        insured = alive if now < w.death_end[j] else 0.0
        premiums = w.sums[DEATH_PREMIUMS, j] + w.sums[CLAIM_PREMIUMS, j]
        claims = w.sums[DEATHS, j] + w.sums[INCURRED, j]
        expenses = w.sums[EXPENSES, j] + on_premiums * premiums + on_claims * claims
        flows, value = premiums - claims - w.sums[COMMISSIONS, j] - expenses, w.death_value[j] + w.claim_value[j]
        death_prc, claim_prc = insured * w.death_reserve[j], insured * w.claim_reserve[j]
        before = w.reserve_before[j]
        before = before if year else death_prc + claim_prc
        # The flows carried to the year's end, less the flows themselves, is their interest.
        interest = (w.value_before[j] - value) * carry - flows + before * rate * flowing
        result = flows + interest + (before - (death_prc + claim_prc))
        w.sums[EXPENSES, j], w.sums[INTEREST, j], w.sums[RESULT, j] = expenses, interest, result
        w.sums[LOANS, j], w.sums[CAPITAL, j] = insured * w.part[j], insured * w.owed[j]
        w.sums[DEATH_PRC, j], w.sums[CLAIM_PRC, j] = death_prc, claim_prc
        w.value_before[j], w.reserve_before[j] = value, death_prc + claim_prc
        w.sum_premiums[j] += premiums
        w.sum_claims[j] += claims
        w.sum_result[j] += result
    for item in range(ITEMS):
        for j in range(WIDTH):
            totals[year, item, j] += w.sums[item, j]


def record_year(w: Work, at: int, width: int, year: int, last: int, figures: Floats) -> None:
    if year == 0:
        for j in range(width):
            figures[OPENING_PRC, at + j] = w.reserve_before[j]
    for number in range(len(HORIZONS)):
        if year == min(HORIZONS[number], last):
            row = FIRST_HORIZON + MEASURES * number
            for j in range(width):
                figures[row, at + j], figures[row + 1, at + j] = w.sum_premiums[j], w.sum_claims[j]
                figures[row + 2, at + j] = w.sum_result[j]
