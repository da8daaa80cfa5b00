"""Terms through time: guarantees end, charges fall and premiums stop."""

import numpy as np

from maille.kernels.savings.records import CLAUSES, Floats, Records


def has_clauses(terms: Records) -> bool:
    return any(terms[name].any() for name in CLAUSES)


def guarantee_changes(terms: Records, years: int) -> list[int]:
    """The years up to `years` in which some later guarantee starts."""
    starts = terms["later_from"]
    return np.unique(starts[(starts > 0) & (starts <= years)]).astype(int).tolist() if starts.any() else []


def in_year(terms: Records, year: int) -> Records:
    """With the guarantees of that year, so no longer by rising threshold."""
    terms, ended = terms.copy(), (terms["later_from"] > 0) & (terms["later_from"] <= year)
    terms["guaranteed_rate"][ended], terms["threshold"][ended] = (
        terms[name][ended] for name in ("later_rate", "later_threshold")
    )
    return terms


def a_year_on(terms: Records) -> Records:
    """The same terms, seen from the end of year 1."""
    if not has_clauses(terms):
        return terms
    terms = in_year(terms, 1)
    terms["later_from"] -= terms["later_from"] > 1
    terms["surrender_charge"] -= terms["charge_step"]
    for name in ("charge_years", "premium_years"):
        terms[name] = np.maximum(terms[name] - 1, 0)
    return terms


def opening_charges(terms: Records) -> Floats:
    """What each set of terms keeps of a surrender at the valuation date."""
    return np.where(terms["charge_years"] >= 1, np.maximum(terms["surrender_charge"], 0.0), 0.0)
