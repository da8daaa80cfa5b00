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
    """One element per borrower and layer of capital, sorted by `kind` and `elapsed`.

    Months count from the loan's issue. An unemployment cover is an element of its own, whose claims take the place of
    those of incapacity.
    """

    kind: NDArray[np.int8]  # of claim. One call of a kernel takes one kind, with its own rates and annuities
    elapsed: Int32s
    deferred: Int32s  # months in which the instalment is `first`
    death_end: Int32s
    claim_end: Int32s  # of the incapacity cover; 0 if there is none
    age: Int32s  # at issue
    life: Int32s  # place of the first year in `Rates.deaths` and `Rates.incidence`
    partner: Int32s  # the same for the borrower whose death also ends this layer
    lapse: Int32s  # place of the first year in `Rates.lapses`
    curve: Int32s  # and in `Rates.factors`, if that is not empty
    partner_curve: Int32s
    period: Int32s  # place of its first premium rate
    amount: Floats  # insured capital of one loan, at issue
    opening: Floats  # and at the valuation date
    growth: Floats  # 1 + the monthly rate of the loan
    first: Floats  # insured instalment during the deferral
    second: Floats  # and after it
    benefit: Floats  # what a claim pays each month until `claim_end`, before any `Steps`
    outstanding: Flags  # whether premiums are on the outstanding capital
    stepped: Flags  # whether they have a rate for each year of the loan, and not one for all
    taxed: Flags  # whether the death premium bears tax
    death_factor: Floats
    claim_factor: Floats
    joint: Flags  # whether there is such a partner
    partner_factor: Floats
    count: Floats  # type: ignore[assignment]  # loans in force
    part: Floats  # of the loan's insured capital: shares out what is counted by loan


class Steps(NamedTuple):
    """What claims pay beyond their cover's `benefit`: each `amount` every month, until its `end`. Sorted by cover.

    A deferral is one step. Waived premiums that change each year are one for each year.
    """

    first: Int32s  # place of each cover's first step, and then the number of steps
    cover: Integers
    end: Int32s  # month of the loan
    amount: Floats


class Rates(NamedTuple):
    """Monthly probabilities. Row 0 is for the first year after the valuation date, and row 1 for later ones."""

    deaths: Floats
    incidence: Floats
    lapses: Floats
    added_deaths: Floats  # one for each row. A catastrophe is the same for all, so no risk factor multiplies it
    factors: Floats  # (2, classes x ages): risk factors for death and for claims. Empty unless one varies with age
    pays_death: bool  # if not, a death only ends the cover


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
# Rows of a cover's figures. `first_premiums` are those left in the loan's first year. MEASURES at each horizon follow.
FIGURES = ("death", "incapacity", "prc", "count", "first_premiums")
MEASURES = ("premiums", "claims", "result")

_NUMBERS = (
    *("amount", "growth", "first", "second", "outstanding", "deferred", "death_end", "claim_end", "capital"),
    *("alive", "dying", "falling", "staying", "plain_alive", "plain_dying", "plain_falling", "plain_staying"),
    *("death_factor", "claim_factor", "joint", "partner_factor", "own_death", "other_death", "leaving"),
    *("months", "covered", "benefit", "starts", "death_rate", "claim_rate", "part", "death_reserve", "claim_reserve"),
    *("taxed", "payment"),
    *("death_value", "claim_value", "value_before", "reserve_before", "sum_premiums", "sum_claims", "sum_result"),
)
WORK = np.dtype(
    (
        np.record,
        [
            *((name, "f8", LANES) for name in _NUMBERS),
            *((name, "i8", LANES) for name in ("life", "partner", "lapse", "age", "period", "last_period")),
            ("places", "i8", (2, LANES)),
            ("sums", "f8", (len(TOTALS), LANES)),
            *((name, "f8", (MONTHS + 1, LANES)) for name in ("balances", "costs")),
            ("benefits", "f8", (MONTHS, LANES // 4)),
            ("reserves", "f8", (YEARS + 1, 3, LANES)),  # for death, for incapacity, and what a year carries over
            ("lanes", "i8"),
            ("last_step", "i8"),
            ("stepped", "i8"),  # 1 if any has a premium rate for each year
            ("alike", "i8"),  # 1 if all have the same annuities, as most do in a large book: one look-up serves them
            ("varied", "i8"),  # 1 if any has a partner, or rates of its own
            *((name, "i8", LANES) for name in ("curve", "partner_curve", "steps")),
            ("step_ends", "i8", (LANES, YEARS + 1)),
            ("step_amounts", "f8", (LANES, YEARS + 1)),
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
