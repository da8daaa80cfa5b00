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

wide: Any = np.int64  # whole numbers of one type, so that each step is compiled once

DEATH, CLAIMS, DEATH_BASE, CLAIM_BASE, PLAIN_DEATH, PLAIN_CLAIMS, NET_DEATH, NET_CLAIM, DEATH_TOTAL, CLAIM_TOTAL = (
    range(PRICES := len(PRICED))
)
DEATH_PREMIUMS, CLAIM_PREMIUMS, DEATHS, INCURRED, COMMISSIONS, EXPENSES, INTEREST, RESULT, LOANS, CAPITAL = range(10)
DEATH_PRC, CLAIM_PRC = range(10, ITEMS := len(TOTALS))
DEATH_VALUE, CLAIM_VALUE, OPENING_PRC, COUNT = range(FIRST_HORIZON := len(FIGURES))
COSTS, STARTS = wide(0), wide(2)  # rows of `w.places`
MEASURES = 3  # at each horizon
A_MONTH = 1 / MONTHS
# Lanes that each monthly loop goes over: here the layers of one loan, and all of them once compiled. A constant length
# and constant places in `w` are what let the compiler use vector instructions. The shortest loops take the same
# number from `w.lanes`: the compiler would unroll them, one lane at a time, if it knew it.
WIDTH = 4


def price(
    works: Any, covers: Covers, blocks: Integers, rates: Rates, annuities: Annuities, terms: Terms, prices: Floats
) -> None:
    """Fill `prices` (PRICED, covers) with present values at issue. A base is that of a yearly premium rate of 1."""
    w = works[0]
    for block in range(blocks.size - 1):
        at, width = wide(blocks[block]), wide(blocks[block + 1] - blocks[block])
        stop = load_covers(w, covers, at, width, wide(0))
        locate(w, covers, at, width, annuities, wide(0), COSTS)
        for j in range(w.lanes):
            w.alive[j], w.plain_alive[j], w.capital[j] = 1.0, 1.0, w.amount[j]
        clear(w)
        for m in range(stop):
            if m % MONTHS == 0:
                load_rates(w, rates, wide(0), m // MONTHS)
            load_costs(w, annuities, m, m)
            early, late, kept = terms.discount[m], terms.discount[m + 1], terms.kept[m]
            for j in range(WIDTH):
                balance = amortise(w, j, m)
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
                prices[item, np.uint64(at + j)] = w.sums[item, j]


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
        at, width = wide(blocks[block]), wide(blocks[block + 1] - blocks[block])
        start = wide(covers.elapsed[at])
        stop = load_covers(w, covers, at, width, start)
        years = (stop - start + MONTHS - 1) // MONTHS
        for j in range(width):
            w.alive[j], w.part[j] = covers.count[at + j], covers.part[at + j]
            w.death_rate[j], w.claim_rate[j] = premium_rates[0, at + j], premium_rates[1, at + j]
            w.capital[j] = covers.closing[at + j]
        for j in range(w.lanes):
            w.death_value[j] = w.claim_value[j] = w.value_before[j] = 0.0
            w.sum_premiums[j] = w.sum_claims[j] = w.sum_result[j] = 0.0
        if accounts:
            locate(w, covers, at, width, priced_annuities, start, COSTS)
            locate(w, covers, at, width, started, start, STARTS)
            reserve(w, pricing, priced_annuities, terms, start, stop)
        for j in range(width):
            w.capital[j] = covers.opening[at + j]
        locate(w, covers, at, width, annuities, start, COSTS)
        for year in range(years + 1):
            clear(w)
            now = min(start + year * MONTHS, stop)
            for m in range(start + (year - 1) * MONTHS if year else now, now):
                k = m - start
                if m % MONTHS == 0 or k in (0, MONTHS):
                    load_rates(w, rates, min(k // MONTHS, 1), m // MONTHS)
                load_costs(w, annuities, m, k)
                run_month(w, terms, m, k)
                if accounts:
                    record_claims(w, started, m, k)
            if accounts:
                close_year(w, terms, year, now, totals)
                record_year(w, at, width, year, years, figures)
            if year == 1:
                for j in range(width):
                    figures[COUNT, at + j] = w.alive[j]
        for j in range(width):
            figures[DEATH_VALUE, at + j], figures[CLAIM_VALUE, at + j] = w.death_value[j], w.claim_value[j]


def load_covers(w: Work, covers: Covers, at: int, width: int, start: int) -> int:
    """Give the month in which the last of them ends. Spare lanes get a cover that has ended."""
    stop, w.last_deferred, w.alike = start, 0, 1
    for j in range(WIDTH):
        i, real = np.uint64(at + min(j, width - 1)), j < width
        w.amount[j], w.growth[j], w.shrink[j] = covers.amount[i], covers.growth[i], 1 / covers.growth[i]
        w.first[j], w.second[j], w.outstanding[j] = covers.first[i], covers.second[i], covers.outstanding[i]
        w.deferred[j], w.capital[j] = covers.deferred[i], 0.0
        w.death_end[j], w.claim_end[j] = covers.death_end[i] * real, covers.claim_end[i] * real
        w.life[j], w.partner[j], w.lapse[j] = covers.life[i], covers.partner[i], covers.lapse[i]
        w.death_factor[j], w.claim_factor[j] = covers.death_factor[i], covers.claim_factor[i]
        w.joint[j], w.partner_factor[j] = covers.joint[i], covers.partner_factor[i]
        stop, w.last_deferred = max(stop, covers.death_end[i]), max(w.last_deferred, covers.deferred[i])
        if w.claim_end[j] != w.claim_end[0] or (covers.age[i] != covers.age[at] and covers.claim_end[i] > 0):
            w.alike = 0
    return stop


def locate(w: Work, covers: Covers, at: int, width: int, annuities: Annuities, start: int, row: int) -> None:
    """Put in two rows of `w.places` where each cover's annuities are: to the end of the cover, and of the deferral."""
    for j in range(width):
        i = np.uint64(at + j)
        aged, end = covers.age[i] * annuities.by_age, covers.claim_end[i]
        w.places[row, j] = annuities.ends[max(end - start, 0)] + aged
        w.places[row + 1, j] = annuities.ends[max(min(end, covers.deferred[i]) - start, 0)] + aged


def clear(w: Work) -> None:
    for item in range(ITEMS):
        for j in range(w.lanes):
            w.sums[item, j] = 0.0


def amortise(w: Work, j: int, m: int) -> Any:
    """Pay month m's instalment, and give the capital that was insured before it."""
    balance, first, second = w.capital[j], w.first[j], w.second[j]
    balance = balance if m < w.death_end[j] else 0.0
    w.capital[j] = balance * w.growth[j] - (first if m < w.deferred[j] else second)
    return balance


def premium_base(w: Work, j: int, balance: float) -> Any:
    amount = w.amount[j]
    return (balance if w.outstanding[j] > 0 else amount) * A_MONTH


def load_rates(w: Work, rates: Rates, row: int, year: int) -> None:
    """The monthly probabilities in a year of the loan, without risk factors and with them."""
    deaths, incidence, lapses, added = (
        rates.deaths[row],
        rates.incidence[row],
        rates.lapses[row],
        rates.added_deaths[row],
    )
    for j in range(WIDTH):
        own = np.uint64(w.life[j] + year)
        w.own_death[j], w.plain_falling[j] = deaths[own], incidence[own]
        w.other_death[j], w.leaving[j] = deaths[np.uint64(w.partner[j] + year)], lapses[np.uint64(w.lapse[j] + year)]
    for j in range(WIDTH):
        death, other, loyal = w.own_death[j], w.other_death[j] * w.joint[j], 1 - w.leaving[j]
        # If both borrowers die in one month, their common layer is paid once.
        w.plain_dying[j], w.plain_staying[j] = death * (1 - other / 2), (1 - death) * (1 - other) * loyal
        death = min(death * w.death_factor[j] + added, 1.0)
        other = min(other * w.partner_factor[j] + added * w.joint[j], 1.0)
        w.dying[j], w.staying[j] = death * (1 - other / 2), (1 - death) * (1 - other) * loyal
        w.falling[j] = min(w.plain_falling[j] * w.claim_factor[j], 1.0)


def load_costs(w: Work, annuities: Annuities, m: int, k: int) -> None:
    """The cost of a claim that starts in month m of the loan, which is month k of `annuities`."""
    shift, values = m // MONTHS * annuities.by_age + k * annuities.by_month, annuities.values
    if w.alike:
        value = values[np.uint64((w.places[COSTS, 0] + shift) * (m < w.claim_end[0]))]
        for j in range(w.lanes):
            w.cost[j] = w.second[j] * value
    else:
        for j in range(WIDTH):
            w.cost[j] = w.second[j] * values[np.uint64((w.places[COSTS, j] + shift) * (m < w.claim_end[j]))]
    for j in range(WIDTH if m < w.last_deferred else 0):
        if m < w.deferred[j] and m < w.claim_end[j]:
            w.cost[j] += (w.first[j] - w.second[j]) * values[np.uint64(w.places[COSTS + 1, j] + shift)]


def reserve(w: Work, rates: Rates, annuities: Annuities, terms: Terms, start: int, stop: int) -> None:
    """Find the PRC of a cover in force at each year's end: claims less net premiums, from the last month back."""
    last, discount = (stop - start + MONTHS - 1) // MONTHS, terms.discount[1]
    for j in range(w.lanes):
        w.death_reserve[j] = w.claim_reserve[j] = w.reserves[2 * last, j] = w.reserves[2 * last + 1, j] = 0.0
    for m in range(stop - 1, start - 1, -1):
        if m == stop - 1 or m % MONTHS == MONTHS - 1:
            load_rates(w, rates, wide(0), m // MONTHS)
        load_costs(w, annuities, m, m - start)
        kept = terms.kept[m]
        for j in range(WIDTH):
            after, first, second, covered = w.capital[j], w.first[j], w.second[j], m < w.death_end[j]
            before = (after + (first if m < w.deferred[j] else second)) * w.shrink[j]
            balance, w.capital[j] = before if covered else 0.0, before if covered else after
            carried = w.staying[j] * discount
            base = premium_base(w, j, balance) * kept
            death = w.dying[j] * balance * discount - (base if covered else 0.0) * w.death_rate[j]
            claims = w.falling[j] * w.cost[j] - (base if m < w.claim_end[j] else 0.0) * w.claim_rate[j]
            w.death_reserve[j] = death + carried * w.death_reserve[j]
            w.claim_reserve[j] = claims + carried * w.claim_reserve[j]
        if (m - start) % MONTHS == 0:
            row = (m - start) // MONTHS * 2
            held = 1.0 if m else 0.0  # a loan that is yet to be written has no reserve to draw on
            for j in range(w.lanes):
                w.reserves[row, j] = max(w.death_reserve[j], 0.0) * held
                w.reserves[row + 1, j] = max(w.claim_reserve[j], 0.0) * held


def run_month(w: Work, terms: Terms, m: int, k: int) -> None:
    early, late, commission = terms.discount[k], terms.discount[k + 1], terms.commission[m]
    upkeep = terms.upkeep[k] + (0.0 if m else terms.acquisition)
    kept, handled = 1 - commission - terms.on_premiums, 1 + terms.on_claims
    for j in range(WIDTH):
        alive, balance = w.alive[j], amortise(w, j, m)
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
        w.starts[j], w.benefit[j], w.alive[j] = starts, starts * w.second[j], insured * w.staying[j]


def record_claims(w: Work, started: Annuities, m: int, k: int) -> None:
    """A claim during a deferral is one of the later instalment, less the difference until the deferral ends."""
    shift, values = m // MONTHS * started.by_age + k * started.by_month, started.values
    if not w.alike:
        for j in range(WIDTH):
            if m < w.claim_end[j]:
                values[np.uint64(w.places[STARTS, j] + shift)] += w.benefit[j]
    elif m < w.claim_end[0]:
        total, quarter = 0.0, WIDTH // 4
        for j in range(quarter):  # four at a time, so that the additions need not all wait for each other
            total += (w.benefit[j] + w.benefit[j + quarter]) + (w.benefit[j + 2 * quarter] + w.benefit[j + 3 * quarter])
        values[np.uint64(w.places[STARTS, 0] + shift)] += total
    for j in range(WIDTH if m < w.last_deferred else 0):
        if m < w.deferred[j] and m < w.claim_end[j]:
            values[np.uint64(w.places[STARTS + 1, j] + shift)] += w.starts[j] * (w.first[j] - w.second[j])


def close_year(w: Work, terms: Terms, year: int, now: int, totals: Floats) -> None:
    carry, rate = 1 / terms.discount[year * MONTHS], 1 / terms.discount[MONTHS] - 1
    on_premiums, on_claims, flowing = terms.on_premiums, terms.on_claims, 1.0 if year else 0.0
    for j in range(w.lanes):
        w.death_reserve[j], w.claim_reserve[j] = w.reserves[2 * year, j], w.reserves[2 * year + 1, j]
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
        w.sums[LOANS, j], w.sums[CAPITAL, j] = insured * w.part[j], insured * w.capital[j]
        w.sums[DEATH_PRC, j], w.sums[CLAIM_PRC, j] = death_prc, claim_prc
        w.value_before[j], w.reserve_before[j] = value, death_prc + claim_prc
        w.sum_premiums[j] += premiums
        w.sum_claims[j] += claims
        w.sum_result[j] += result
    for item in range(ITEMS):
        row = totals[year, item]
        for j in range(w.lanes):
            row[j] += w.sums[item, j]


def record_year(w: Work, at: int, width: int, year: int, last: int, figures: Floats) -> None:
    if year == 0:
        for j in range(width):
            figures[OPENING_PRC, at + j] = w.reserve_before[j]
    for number in range(len(HORIZONS)):
        if year == min(HORIZONS[number], last):
            row = FIRST_HORIZON + MEASURES * number
            for j in range(width):
                i = np.uint64(at + j)
                figures[row, i], figures[row + 1, i] = w.sum_premiums[j], w.sum_claims[j]
                figures[row + 2, i] = w.sum_result[j]
