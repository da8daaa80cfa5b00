"""Prices and projects covers, month by month.

This is plain Python, which a single quote runs as it stands. `compiled` holds the same functions for whole books.
Premiums and expenses fall at the start of a month, as does the start of a stoppage. A death pays, at the month's end,
the capital that was outstanding at its start.

Months go by spans, which stop at each anniversary of the loan and of the valuation date. No rate changes within one,
the discount rate included. So every flow is a multiple of one of three sums over its months, which `weigh` finds.
"""

from typing import Any

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import (
    FIGURES,
    HORIZONS,
    MEASURES,
    MONTHS,
    PRICED,
    TOTALS,
    Annuities,
    Covers,
    Int32s,
    Rates,
    Steps,
    Terms,
    Work,
)

wide: Any = np.int64  # whole numbers of one type, so that each step is compiled once

DEATH, CLAIMS, DEATH_BASE, CLAIM_BASE, PLAIN_DEATH, PLAIN_CLAIMS, NET_DEATH, NET_CLAIM, DEATH_TOTAL, CLAIM_TOTAL = (
    range(PRICES := len(PRICED))
)
DEATH_PREMIUMS, CLAIM_PREMIUMS, DEATHS, INCURRED, COMMISSIONS, EXPENSES, INTEREST, RESULT, LOANS, CAPITAL = range(10)
DEATH_PRC, CLAIM_PRC, TAXED_DEATH_PREMIUMS = range(10, ITEMS := len(TOTALS))
DEATH_VALUE, CLAIM_VALUE, OPENING_PRC, COUNT, FIRST_PREMIUMS = range(FIRST_HORIZON := len(FIGURES))
COSTS, STARTS = wide(0), wide(1)  # rows of `w.places`
CARRIED = 2  # row of a year's `w.reserves`, after DEATH and CLAIMS
BY_HORIZON = len(MEASURES)
A_MONTH = 1 / MONTHS


def all_lanes(w: Work) -> int:
    """Count the lanes of each monthly loop: the layers of one loan in plain Python, and LANES once compiled.

    A constant length and constant places in `w` are what let the compiler use vector instructions. The shortest loops
    take the same number from `w.lanes`: the compiler would unroll them, one lane at a time, if it knew it.
    """
    return len(w.alive)


def price(
    works: Any,
    covers: Covers,
    steps: Steps,
    blocks: Int32s,
    rates: Rates,
    annuities: Annuities,
    terms: Terms,
    prices: Floats,
) -> None:
    """Fill `prices` (PRICED, periods) with present values at issue. A base is that of a yearly premium rate of 1."""
    w = works[0]
    for block in range(blocks.size - 1):
        at, width = wide(blocks[block]), wide(blocks[block + 1] - blocks[block])
        stop = load_covers(w, covers, steps, rates, at, width, wide(0))
        locate(w, covers, at, width, annuities, wide(0), COSTS)
        for j in range(w.lanes):
            w.alive[j], w.plain_alive[j], w.capital[j] = 1.0, 1.0, w.amount[j]
        clear(w)
        for m in range(0, stop, MONTHS):
            load_rates(w, rates, wide(0), m // MONTHS)
            open_span(w, annuities, m, m, min(MONTHS, stop - m))
            price_span(w, terms.discount[1], terms.kept[m])
            if w.stepped:
                close_periods(w, width, prices)
        for item in range(PRICES):
            for j in range(width):
                prices[item, np.uint64(w.last_period[j])] = w.sums[item, j]


def project(
    works: Any,
    covers: Covers,
    steps: Steps,
    blocks: Int32s,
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

    premium_rates: (2, periods) yearly, for death and for incapacity.
    figures:       (FIGURES, then MEASURES for each horizon if wanted; covers), filled.
    totals:        (years + 1, TOTALS, LANES), added to. If it is empty, so are the accounts: only values are found.
    started:       gets the monthly benefit of the claims that start, by age, month and end.
    """
    w, accounts = works[0], totals.size > 0
    for block in range(blocks.size - 1):
        at, width = wide(blocks[block]), wide(blocks[block + 1] - blocks[block])
        start = wide(covers.elapsed[at])
        stop = load_covers(w, covers, steps, rates, at, width, start)
        years = (stop - start + MONTHS - 1) // MONTHS
        load_premiums(w, premium_rates, start)
        for j in range(width):
            i = np.uint64(at + j)
            w.part[j], w.capital[j], w.taxed[j] = covers.part[i], covers.opening[i], covers.taxed[i]
        for j in range(w.lanes):
            w.death_value[j] = w.claim_value[j] = w.value_before[j] = 0.0
            w.sum_premiums[j] = w.sum_claims[j] = w.sum_result[j] = 0.0
        if accounts:
            locate(w, covers, at, width, priced_annuities, start, COSTS)
            locate(w, covers, at, width, started, start, STARTS)
            reserve(w, premium_rates, pricing, priced_annuities, terms, start, stop)
        for j in range(width):
            w.alive[j], w.capital[j] = covers.count[np.uint64(at + j)], covers.opening[np.uint64(at + j)]
        locate(w, covers, at, width, annuities, start, COSTS)
        m = start
        for year in range(years + 1):
            now = min(start + year * MONTHS, stop)
            if accounts:
                clear(w)
            while m < now:
                k, months = m - start, min(MONTHS - m % MONTHS, now - m)
                if w.stepped:
                    load_premiums(w, premium_rates, m)
                load_rates(w, rates, min(k // MONTHS, 1), m // MONTHS)
                open_span(w, annuities, m, k, months)
                if accounts:
                    account_span(w, terms, m, k)
                    record_claims(w, started, m, k, months)
                    for j in range(width if m < MONTHS else 0):
                        figures[FIRST_PREMIUMS, at + j] = w.sums[DEATH_PREMIUMS, j] + w.sums[CLAIM_PREMIUMS, j]
                value_span(w, terms, m, k, months)
                m += months
            if accounts:
                close_year(w, terms, year, now, totals)
                record_year(w, at, width, year, years, figures)
            if year == 1:
                for j in range(width):
                    figures[COUNT, at + j] = w.alive[j]
        for j in range(width):
            figures[DEATH_VALUE, at + j], figures[CLAIM_VALUE, at + j] = w.death_value[j], w.claim_value[j]


def load_covers(w: Work, covers: Covers, steps: Steps, rates: Rates, at: int, width: int, start: int) -> int:
    """Load a block of covers, and return the month in which the last ends. Spare lanes get a cover that has ended."""
    stop, w.last_step, w.alike, w.varied, w.stepped = start, 0, 1, 0, 0
    for j in range(all_lanes(w)):
        i, real = np.uint64(at + min(j, width - 1)), j < width
        w.amount[j], w.growth[j] = covers.amount[i], covers.growth[i]
        w.first[j], w.second[j], w.outstanding[j] = covers.first[i], covers.second[i], covers.outstanding[i]
        w.deferred[j], w.capital[j] = covers.deferred[i], 0.0
        w.death_end[j], w.claim_end[j] = covers.death_end[i] * real, covers.claim_end[i] * real
        w.life[j], w.partner[j], w.lapse[j] = covers.life[i], covers.partner[i], covers.lapse[i]
        w.death_factor[j], w.claim_factor[j] = covers.death_factor[i], covers.claim_factor[i]
        w.joint[j], w.partner_factor[j] = covers.joint[i], covers.partner_factor[i]
        w.payment[j], w.age[j] = covers.benefit[i], covers.age[i]
        w.period[j] = w.last_period[j] = covers.period[i]
        if covers.stepped[i]:
            w.last_period[j], w.stepped = w.period[j] + (covers.death_end[i] - 1) // MONTHS, 1
        stop = max(stop, covers.death_end[i])
        if w.claim_end[j] != w.claim_end[0] or (covers.age[i] != covers.age[at] and covers.claim_end[i] > 0):
            w.alike = 0
        if w.life[j] != w.life[0] or w.lapse[j] != w.lapse[0] or w.joint[j]:
            w.varied = 1
    for j in range(all_lanes(w) if rates.factors.size else 0):
        i = np.uint64(at + min(j, width - 1))
        w.curve[j], w.partner_curve[j] = covers.curve[i], covers.partner_curve[i]
    for j in range(all_lanes(w) if steps.first[at] < steps.first[at + width] else 0):
        first = steps.first[at + min(j, width)]
        w.steps[j] = steps.first[at + min(j + 1, width)] - first
        for step in range(w.steps[j]):
            w.step_ends[j, step], w.step_amounts[j, step] = steps.end[first + step], steps.amount[first + step]
            w.last_step = max(w.last_step, steps.end[first + step])
    return stop


def locate(w: Work, covers: Covers, at: int, width: int, annuities: Annuities, start: int, row: int) -> None:
    """Put in a row of `w.places` where each cover's annuities are."""
    for j in range(width):
        i = np.uint64(at + j)
        w.places[row, j] = annuities.ends[max(covers.claim_end[i] - start, 0)] + covers.age[i] * annuities.by_age


def load_premiums(w: Work, premium_rates: Floats, m: int) -> None:
    """Load the premium rates of month m of the loan."""
    for j in range(all_lanes(w)):
        period = np.uint64(min(w.period[j] + m // MONTHS, w.last_period[j]))
        w.death_rate[j], w.claim_rate[j] = premium_rates[0, period], premium_rates[1, period]


def close_periods(w: Work, width: int, prices: Floats) -> None:
    """Record the year's present values of each cover that goes on to another premium rate."""
    for j in range(width):
        if w.period[j] < w.last_period[j]:
            for item in range(PRICES):
                prices[item, np.uint64(w.period[j])], w.sums[item, j] = w.sums[item, j], 0.0
            w.period[j] += 1


def clear(w: Work) -> None:
    for item in range(ITEMS):
        for j in range(w.lanes):
            w.sums[item, j] = 0.0


def load_rates(w: Work, rates: Rates, row: int, year: int) -> None:
    """Load the monthly probabilities of a year of the loan, without risk factors and with them."""
    deaths, incidence, lapses, added = (
        rates.deaths[row],
        rates.incidence[row],
        rates.lapses[row],
        rates.added_deaths[row],
    )
    for j in range(all_lanes(w) if rates.factors.size else 0):
        own = np.uint64(w.curve[j] + year)
        w.death_factor[j], w.claim_factor[j] = rates.factors[0, own], rates.factors[1, own]
        w.partner_factor[j] = rates.factors[0, np.uint64(w.partner_curve[j] + year)]
    if w.varied:
        for j in range(all_lanes(w)):
            own = np.uint64(w.life[j] + year)
            w.own_death[j], w.plain_falling[j] = deaths[own], incidence[own]
            w.other_death[j] = deaths[np.uint64(w.partner[j] + year)]
            w.leaving[j] = lapses[np.uint64(w.lapse[j] + year)]
    else:
        death, falling, leaving = deaths[w.life[0] + year], incidence[w.life[0] + year], lapses[w.lapse[0] + year]
        for j in range(w.lanes):
            w.own_death[j], w.plain_falling[j], w.leaving[j] = death, falling, leaving
    for j in range(all_lanes(w)):
        death, other, loyal = w.own_death[j], w.other_death[j] * w.joint[j], 1 - w.leaving[j]
        # If both borrowers die in one month, their common layer is paid once.
        w.plain_dying[j], w.plain_staying[j] = death * (1 - other / 2), (1 - death) * (1 - other) * loyal
        death = min(death * w.death_factor[j] + added, 1.0)
        other = min(other * w.partner_factor[j] + added * w.joint[j], 1.0)
        w.dying[j], w.staying[j] = death * (1 - other / 2), (1 - death) * (1 - other) * loyal
        w.falling[j] = min(w.plain_falling[j] * w.claim_factor[j], 1.0)
    for j in range(0 if rates.pays_death else w.lanes):
        w.dying[j] = w.plain_dying[j] = 0.0


def open_span(w: Work, annuities: Annuities, m: int, k: int, months: int) -> None:
    """Find the capital insured in each month, and the cost of a claim that starts in it.

    The span starts in month m of the loan, which is month k of `annuities`. Within a year of the loan, incapacity is
    covered for as long as death, or not at all.
    """
    for j in range(all_lanes(w)):
        balance, growth, first, second = w.capital[j], w.growth[j], w.first[j], w.second[j]
        deferred = w.deferred[j] - m
        for month in range(MONTHS):
            w.balances[month, j] = balance
            balance = balance * growth - (first if month < deferred else second)
        w.balances[MONTHS, j] = balance
        w.months[j], w.covered[j] = min(w.death_end[j] - m, months), 1.0 if m < w.claim_end[j] else 0.0
    for j in range(w.lanes):
        w.capital[j] = w.balances[np.uint64(months), j]
    shift, values, by_month = place(annuities, m, k), annuities.values, annuities.by_month
    if w.alike:
        first_place, lanes = w.places[COSTS, 0] + shift, w.lanes
        for month in range(claim_months(w, wide(0), m, months)):
            value = values[np.uint64(first_place + month * by_month)]
            for j in range(lanes):
                w.costs[month, j] = w.payment[j] * value
    else:
        for j in range(all_lanes(w)):
            at, payment = w.places[COSTS, j] + shift, w.payment[j]
            for month in range(claim_months(w, j, m, months)):
                w.costs[month, j] = payment * values[np.uint64(at + month * by_month)]
    for j in range(all_lanes(w) if m < w.last_step else 0):
        for step in range(w.steps[j]):
            end, amount = w.step_ends[j, step], w.step_amounts[j, step]
            at = step_place(w, j, annuities, k + end - m) + shift
            for month in range(min(months, end - m)):
                w.costs[month, j] += amount * values[np.uint64(at + month * by_month)]


def place(annuities: Annuities, m: int, k: int) -> int:
    return m // MONTHS * annuities.by_age + k * annuities.by_month


def step_place(w: Work, j: int, annuities: Annuities, end: int) -> Any:
    return annuities.ends[max(end, 0)] + w.age[j] * annuities.by_age


def claim_months(w: Work, j: int, m: int, months: int) -> Any:
    return min(months, wide(w.claim_end[j]) - m)


def weigh(w: Work, j: int, carried: float) -> Any:
    """Sum 1, the capital and the cost of a claim over a cover's months, each weighing `carried` times the last.

    Also give the base of the premiums, and the weight of the month after them.
    """
    months, lives, capital, costs = w.months[j], 0.0, 0.0, 0.0
    for month in range(MONTHS - 1, -1, -1):
        sums = 1 + carried * lives, w.balances[month, j] + carried * capital, w.costs[month, j] + carried * costs
        insured = month < months
        lives, capital, costs = sums[0] if insured else 0.0, sums[1] if insured else 0.0, sums[2] if insured else 0.0
    initial = w.amount[j] * lives
    base = (capital if w.outstanding[j] > 0 else initial) * A_MONTH
    return lives, capital, costs * w.covered[j], base, max(1 - (1 - carried) * lives, 0.0)


def price_span(w: Work, discount: float, kept: float) -> None:
    """Add one span to the present values at issue. Here, those alive are discounted to the issue."""
    for j in range(all_lanes(w)):
        alive, covered = w.alive[j], w.covered[j]
        _, capital, costs, base, left = weigh(w, j, w.staying[j] * discount)
        w.sums[DEATH, j] += alive * w.dying[j] * capital * discount
        w.sums[CLAIMS, j] += alive * w.falling[j] * costs
        w.sums[DEATH_BASE, j] += alive * base
        w.sums[CLAIM_BASE, j] += alive * base * covered
        w.alive[j], alive = alive * left, w.plain_alive[j]
        _, capital, costs, base, left = weigh(w, j, w.plain_staying[j] * discount)
        w.sums[PLAIN_DEATH, j] += alive * w.plain_dying[j] * capital * discount
        w.sums[PLAIN_CLAIMS, j] += alive * w.plain_falling[j] * costs
        w.sums[NET_DEATH, j] += alive * kept * base
        w.sums[NET_CLAIM, j] += alive * kept * base * covered
        w.plain_alive[j] = alive * left
        base = weigh(w, j, 1.0)[3]
        w.sums[DEATH_TOTAL, j] += base
        w.sums[CLAIM_TOTAL, j] += base * covered


def reserve(
    w: Work, premium_rates: Floats, rates: Rates, annuities: Annuities, terms: Terms, start: int, stop: int
) -> None:
    """Find the PRC of a cover in force at each year's end: each year's claims less net premiums, summed backwards."""
    years, discount, m = (stop - start + MONTHS - 1) // MONTHS, terms.discount[1], start
    for year in range(years):
        now, row = min(m + MONTHS, stop), np.uint64(year)
        for j in range(w.lanes):
            w.death_reserve[j], w.claim_reserve[j], w.alive[j] = 0.0, 0.0, 1.0
        while m < now:
            months, kept = min(MONTHS - m % MONTHS, now - m), terms.kept[m]
            if w.stepped:
                load_premiums(w, premium_rates, m)
            load_rates(w, rates, wide(0), m // MONTHS)
            open_span(w, annuities, m, m - start, months)
            for j in range(all_lanes(w)):
                alive = w.alive[j]
                _, capital, costs, base, left = weigh(w, j, w.staying[j] * discount)
                w.death_reserve[j] += alive * (w.dying[j] * capital * discount - base * kept * w.death_rate[j])
                w.claim_reserve[j] += alive * (w.falling[j] * costs - base * kept * w.covered[j] * w.claim_rate[j])
                w.alive[j] = alive * left
            m += months
        for j in range(w.lanes):
            w.reserves[row, DEATH, j] = w.death_reserve[j]
        for j in range(w.lanes):
            w.reserves[row, CLAIMS, j] = w.claim_reserve[j]
        for j in range(w.lanes):
            w.reserves[row, CARRIED, j] = w.alive[j]
    for cover in (DEATH, CLAIMS):
        for j in range(w.lanes):
            w.reserves[years, cover, j] = 0.0
        for year in range(years - 1, -1, -1):
            row, after = np.uint64(year), np.uint64(year + 1)
            for j in range(w.lanes):
                w.reserves[row, cover, j] += w.reserves[row, CARRIED, j] * w.reserves[after, cover, j]


def upkeep(terms: Terms, m: int, k: int) -> Any:
    """Return the expense of a loan in each month of a span, and what its first month adds."""
    return terms.upkeep[k], 0.0 if m else terms.acquisition


def value_span(w: Work, terms: Terms, m: int, k: int, months: int) -> None:
    early, (monthly, once) = terms.discount[k], upkeep(terms, m, k)
    discount, undone = terms.discount[k + 1] / early, early / terms.discount[k + months]
    kept, handled = 1 - terms.commission[m] - terms.on_premiums, 1 + terms.on_claims
    for j in range(all_lanes(w)):
        alive = w.alive[j]
        insured = alive if w.months[j] > 0 else 0.0
        lives, capital, costs, base, left = weigh(w, j, w.staying[j] * discount)
        outgo = w.part[j] * (lives * monthly + once) + w.dying[j] * capital * discount * handled
        w.death_value[j] += insured * early * (outgo - base * kept * w.death_rate[j])
        outgo = w.falling[j] * costs * handled
        w.claim_value[j] += insured * early * (outgo - base * kept * w.covered[j] * w.claim_rate[j])
        w.alive[j] = insured * left * undone


def account_span(w: Work, terms: Terms, m: int, k: int) -> None:
    commission, (monthly, once) = terms.commission[m], upkeep(terms, m, k)
    for j in range(all_lanes(w)):
        alive = w.alive[j]
        insured = alive if w.months[j] > 0 else 0.0
        lives, capital, costs, base, _ = weigh(w, j, w.staying[j])
        for_death, for_claims = insured * base * w.death_rate[j], insured * base * w.covered[j] * w.claim_rate[j]
        w.sums[DEATH_PREMIUMS, j] += for_death
        w.sums[CLAIM_PREMIUMS, j] += for_claims
        w.sums[DEATHS, j] += insured * w.dying[j] * capital
        w.sums[INCURRED, j] += insured * w.falling[j] * costs
        w.sums[COMMISSIONS, j] += (for_death + for_claims) * commission
        w.sums[EXPENSES, j] += insured * w.part[j] * (lives * monthly + once)
        w.starts[j] = insured * w.falling[j]
        w.benefit[j] = w.starts[j] * w.payment[j]


def record_claims(w: Work, started: Annuities, m: int, k: int, months: int) -> None:
    """Record the claims that start: their benefit until the cover's end, and each of their steps until its own."""
    shift, values, by_month, quarter = place(started, m, k), started.values, started.by_month, all_lanes(w) // 4
    if w.alike:
        for j in range(quarter):  # four at a time, which leaves few additions to do one by one
            b, c, d = j + quarter, j + 2 * quarter, j + 3 * quarter
            one, two, three, four = w.benefit[j], w.benefit[b], w.benefit[c], w.benefit[d]
            rates = w.staying[j], w.staying[b], w.staying[c], w.staying[d]
            for month in range(MONTHS):
                w.benefits[month, j] = (one + two) + (three + four)
                one, two, three, four = one * rates[0], two * rates[1], three * rates[2], four * rates[3]
        for month in range(claim_months(w, wide(0), m, months)):
            total = 0.0
            for j in range(quarter):
                total += w.benefits[month, j]
            values[np.uint64(w.places[STARTS, 0] + shift + month * by_month)] += total
    else:
        for j in range(all_lanes(w)):
            at, benefit, staying = w.places[STARTS, j] + shift, w.benefit[j], w.staying[j]
            for month in range(claim_months(w, j, m, months)):
                values[np.uint64(at + month * by_month)] += benefit
                benefit *= staying
    for j in range(all_lanes(w) if m < w.last_step else 0):
        for step in range(w.steps[j]):
            end, benefit = w.step_ends[j, step], w.starts[j] * w.step_amounts[j, step]
            at = step_place(w, j, started, k + end - m) + shift
            for month in range(min(months, end - m)):
                values[np.uint64(at + month * by_month)] += benefit
                benefit *= w.staying[j]


def close_year(w: Work, terms: Terms, year: int, now: int, totals: Floats) -> None:
    carry, rate = 1 / terms.discount[year * MONTHS], 1 / terms.discount[MONTHS] - 1
    on_premiums, on_claims, flowing = terms.on_premiums, terms.on_claims, 1.0 if year else 0.0
    held = 1.0 if now else 0.0  # a loan that is yet to be written has no reserve to draw on
    for j in range(w.lanes):
        w.death_reserve[j] = w.reserves[np.uint64(year), DEATH, j]
    for j in range(w.lanes):
        w.claim_reserve[j] = w.reserves[np.uint64(year), CLAIMS, j]
    for j in range(all_lanes(w)):
        alive = w.alive[j]
        insured = alive if now < w.death_end[j] else 0.0
        premiums = w.sums[DEATH_PREMIUMS, j] + w.sums[CLAIM_PREMIUMS, j]
        claims = w.sums[DEATHS, j] + w.sums[INCURRED, j]
        expenses = w.sums[EXPENSES, j] + on_premiums * premiums + on_claims * claims
        flows, value = premiums - claims - w.sums[COMMISSIONS, j] - expenses, w.death_value[j] + w.claim_value[j]
        death_prc = insured * held * max(w.death_reserve[j], 0.0)
        claim_prc = insured * held * max(w.claim_reserve[j], 0.0)
        before = w.reserve_before[j]
        before = before if year else death_prc + claim_prc
        # The flows carried to the year's end, less the flows themselves, is their interest.
        interest = (w.value_before[j] - value) * carry - flows + before * rate * flowing
        result = flows + interest + (before - (death_prc + claim_prc))
        w.sums[EXPENSES, j], w.sums[INTEREST, j], w.sums[RESULT, j] = expenses, interest, result
        w.sums[LOANS, j], w.sums[CAPITAL, j] = insured * w.part[j], insured * w.capital[j]
        w.sums[DEATH_PRC, j], w.sums[CLAIM_PRC, j] = death_prc, claim_prc
        w.sums[TAXED_DEATH_PREMIUMS, j] = w.sums[DEATH_PREMIUMS, j] * w.taxed[j]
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
            row = FIRST_HORIZON + BY_HORIZON * number
            for j in range(width):
                i = np.uint64(at + j)
                figures[row, i], figures[row + 1, i] = w.sum_premiums[j], w.sum_claims[j]
                figures[row + 2, i] = w.sum_result[j]
