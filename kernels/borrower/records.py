"""The data of the loan kernels. Free of numba.

Up to LANES covers that have run for the same number of months are projected side by side. A field of that width is
the innermost loop, which becomes vector instructions.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from maille.kernels.arrays import Flags, Floats, Integers
from maille.kernels.savings.lanes import aligned_zeros

LANES = 32
PLAIN_LANES = 4  # in plain Python: enough for the layers of one loan
MONTHS = 12
LONGEST = 600  # months
YEARS = LONGEST // MONTHS
HORIZONS = (1, 4, 7, 10, YEARS)

Int32s = NDArray[np.int32]
Work: TypeAlias = Any  # one element of an array of WORK: its fields are read as attributes


class Covers(NamedTuple):
    """One element per borrower and layer of capital, sorted by `elapsed`. Months count from the loan's issue."""

    elapsed: Int32s
    deferred: Int32s  # months in which the instalment is `first`
    death_end: Int32s
    claim_end: Int32s  # of the incapacity cover; 0 if there is none
    age: Int32s  # at issue
    life: Int32s  # place of the first year in `Rates.deaths` and `Rates.incidence`
    partner: Int32s  # the same for the borrower whose death also ends this layer
    lapse: Int32s  # place of the first year in `Rates.lapses`
    amount: Floats  # insured capital of one loan, at issue
    opening: Floats  # and at the valuation date
    growth: Floats  # 1 + the monthly rate of the loan
    first: Floats  # insured instalment during the deferral
    second: Floats  # and after it
    outstanding: Flags  # whether premiums are on the outstanding capital
    taxed: Flags  # whether the death premium bears tax
    death_factor: Floats
    claim_factor: Floats
    joint: Flags  # whether there is such a partner
    partner_factor: Floats
    count: Floats  # type: ignore[assignment]  # loans in force
    part: Floats  # of the loan's insured capital: shares out what is counted by loan


class Rates(NamedTuple):
    """Monthly probabilities. Row 0 is for the first year after the valuation date, and row 1 for later ones."""

    deaths: Floats
    incidence: Floats
    lapses: Floats
    added_deaths: Floats  # one for each row. A catastrophe is the same for all, so no risk factor multiplies it


class Annuities(NamedTuple):
    """The value, at its start, of a claim of one euro a month.

    For a claim that starts at age x in month k and must end by month e: `values[ends[e] + x * by_age + k * by_month]`.
    `values[0]` is 0.
    """

    values: Floats
    ends: Integers
    by_age: int
    by_month: int


class Terms(NamedTuple):
    """What is the same for every cover."""

    discount: Floats  # by month after the valuation date, or after issue in a price. Its rate changes yearly
    kept: Floats  # by month of the loan: share of a premium left after its loadings
    commission: Floats  # by month of the loan
    upkeep: Floats  # by month after the valuation date: expense of a loan
    acquisition: float
    on_premiums: float
    on_claims: float


# Rows of a price. The first four are on the borrower's own risk, the next four on that of the reference life.
PRICED = (
    *("death", "claims", "death_base", "claim_base"),
    *("plain_death", "plain_claims", "net_death_base", "net_claim_base"),
    *("death_total", "claim_total"),
)
# Rows of a year's totals.
TOTALS = (
    *("death_premiums", "incapacity_premiums", "death_claims", "incapacity_claims", "commissions", "expenses"),
    *("interest", "result", "loans", "insured_capital", "death_prc", "incapacity_prc", "taxed_death_premiums"),
)
# Rows of a cover's figures. Premiums, claims and result at each horizon follow them.
FIGURES = ("death", "incapacity", "prc", "count")

_NUMBERS = (
    *("amount", "growth", "first", "second", "outstanding", "deferred", "death_end", "claim_end", "capital"),
    *("alive", "dying", "falling", "staying", "plain_alive", "plain_dying", "plain_falling", "plain_staying"),
    *("death_factor", "claim_factor", "joint", "partner_factor", "own_death", "other_death", "leaving"),
    *("months", "covered", "benefit", "starts", "death_rate", "claim_rate", "part", "death_reserve", "claim_reserve"),
    "taxed",
    *("death_value", "claim_value", "value_before", "reserve_before", "sum_premiums", "sum_claims", "sum_result"),
)
WORK = np.dtype(
    (
        np.record,
        [
            *((name, "f8", LANES) for name in _NUMBERS),
            *((name, "i8", LANES) for name in ("life", "partner", "lapse")),
            ("places", "i8", (4, LANES)),
            ("sums", "f8", (len(TOTALS), LANES)),
            *((name, "f8", (MONTHS + 1, LANES)) for name in ("balances", "costs")),
            ("benefits", "f8", (MONTHS, LANES // 4)),
            ("reserves", "f8", (YEARS + 1, 3, LANES)),  # for death, for incapacity, and what a year carries over
            ("lanes", "i8"),
            ("last_deferred", "i8"),
            ("alike", "i8"),  # 1 if all have the same annuities, as most do in a large book: one look-up serves them
            ("varied", "i8"),  # 1 if any has a partner, or rates of its own
        ],
    )
)


def new_work() -> NDArray[np.void]:
    """Return a thread's working memory."""
    work = aligned_zeros(1, WORK)
    work["lanes"] = LANES
    return work


def plain_work() -> list[SimpleNamespace]:
    """Return the working memory for plain Python, which is slow to read the fields of a record."""
    work = new_work()
    fields = {name: work[name][0] for name in WORK.names or ()}
    return [SimpleNamespace(**fields | {"lanes": PLAIN_LANES, "alive": np.zeros(PLAIN_LANES)})]
