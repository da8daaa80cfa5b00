"""Terms through time: guarantees end, charges fall, premiums stop and savings become annuities."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from maille.kernels.arrays import Flags, Floats, Integers, Records
from maille.kernels.savings.lanes import aligned_zeros
from maille.kernels.savings.promises import announces
from maille.kernels.savings.records import TERM_FIELDS, TERMS, TERMS_STATE, Liabilities

# In the year at whose end an annuity is bought, all units move to euros.
CONVERTING = {"to_units": 0.0, "to_euros": 1.0}
# The fund keeps what annuitants leave, and pays what survivors inherit: see `assets/savings/portfolio/annuities.py`.
ANNUITY = {
    "death_charge": 1.0,
    "surrender_charge": 1.0,
    "charge_step": 0.0,
    "charge_years": np.inf,
    "dynamic_shock": -1.0,
    "levy_rate": 0.0,
    "to_units": 0.0,
    **dict.fromkeys(("interim_rate", "interim_share", "announced_share", "has_announced"), 0.0),
}


def has_optional_terms(terms: Records) -> bool:
    return any(terms[name].any() for name in TERM_FIELDS)


def ever_switch(terms: Records) -> Flags:
    return np.asarray((terms["to_units"] + terms["to_euros"] > 0) | (terms["annuity_from"] > 1))


def changes(terms: Records, years: int) -> list[int]:
    """Return the years, up to `years`, from which `in_year` changes some of the terms."""
    if not (terms["later_from"].any() or terms["annuity_from"].any()):
        return []
    starts = np.concatenate((terms["later_from"], terms["annuity_from"], terms["annuity_from"] - 1))
    return [int(year) for year in np.unique(starts[(starts > 0) & (starts <= years)])]


def in_year(terms: Records, year: int | Integers) -> Records:
    """Return the terms as they stand in `year`, no longer by rising threshold. A column of years gives a row each."""
    # `take` moves whole records, where `copy` would go field by field.
    terms = np.asarray(terms.take(np.arange(terms.size) + np.zeros_like(year)))
    ended, annuity = (terms["later_from"] > 0) & (terms["later_from"] <= year), terms["annuity_from"]
    for name, later in (("guaranteed_rate", "later_rate"), ("threshold", "later_threshold")):
        terms[name][ended] = terms[later][ended]
    stages = ((annuity > 1) & (annuity <= year + 1), CONVERTING), ((annuity > 0) & (annuity <= year), ANNUITY)
    for reached, values in stages:
        for name, value in values.items():
            terms[name][reached] = value
    return terms


def periods(terms: Records, years: int) -> Iterator[tuple[range, Records, Integers]]:
    """Yield each span of years with no change, its terms by rising threshold, and the place of `terms` among those.

    Neighbours that differ only in the year of their annuity have always had the same rate, unless announcements
    stop with it. So those that are all still saving, or all being paid, are one set.
    """
    annuity = terms["annuity_from"]
    differs = (terms["first"][1:] != terms["last"][:-1]) | ((annuity[1:] > 0) != (annuity[:-1] > 0))
    differs |= announces(terms)[1:] & (annuity[1:] != annuity[:-1])
    for name in set(TERMS.names or ()) - {"annuity_from", "first", "last"}:
        differs |= terms[name][1:] != terms[name][:-1]
    for first, end in pairwise(sorted({1, *changes(terms, years), years + 1})):
        stage = annuity.clip(first, first + 2)  # paid, converting or saving
        edges = np.concatenate(([True], differs | (stage[1:] != stage[:-1]), [True]))
        sets = in_year(terms.compress(edges[:-1]), first)
        sets["last"] = terms["last"][edges[1:]]
        order = np.argsort(sets["threshold"], kind="stable")
        yield range(first, end), sets.take(order), np.argsort(order)[np.cumsum(edges[:-1]) - 1]


def sources(places: Sequence[Integers]) -> list[Integers]:
    """Return for each set of each period one set that it carries on, from the `places` of successive `periods`."""
    found = []
    for number, place in enumerate(places):
        found.append(np.empty(place.max() + 1, np.int64))
        found[-1][place] = places[number - 1] if number else np.arange(place.size)
    return found


def a_year_on(terms: Records, credited: Floats) -> Records:
    """Return the same terms as seen from the end of year 1, in which each was `credited` that rate."""
    if not has_optional_terms(terms):
        return terms
    terms = in_year(terms, 1)
    # The fund's gross rate does not tell what was credited where an announcement may have set it.
    terms["has_last_rate"], terms["last_rate"] = announces(terms), credited * announces(terms)
    terms["has_announced"] = terms["announced_rate"] = 0.0
    for name in ("later_from", "annuity_from"):
        terms[name] -= terms[name] > 1
    terms["surrender_charge"] -= terms["charge_step"]
    for name in ("charge_years", "premium_years"):
        terms[name] = np.maximum(terms[name] - 1, 0)
    return terms


def opening_charges(terms: Records) -> tuple[Floats, Floats]:
    """Return the share of a surrender, and of a death, that each set of terms keeps at the valuation date."""
    terms = in_year(terms, 1)
    return np.where(terms["charge_years"] >= 1, np.maximum(terms["surrender_charge"], 0.0), 0.0), terms["death_charge"]


def in_periods(liabilities: Liabilities, years: int) -> list[tuple[range, Liabilities, Records, Integers]]:
    """Return the `periods` of some liabilities, each with its own and with a TERMS_STATE for them."""
    return [
        (span, liabilities._replace(terms=terms), aligned_zeros(terms.size, TERMS_STATE), place)
        for span, terms, place in periods(liabilities.terms, years)
    ]
