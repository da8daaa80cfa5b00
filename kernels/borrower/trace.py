"""The covers of one loan month by month: the steps of `monthly.project`, on spans of one month. Free of numba."""

from collections import defaultdict
from typing import Any

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.borrower.monthly import (
    COSTS,
    account_span,
    clear,
    load_covers,
    load_premiums,
    load_rates,
    locate,
    open_span,
    upkeep,
    value_span,
)
from maille.kernels.borrower.records import (
    MONTHS,
    PLAIN_LANES,
    TOTALS,
    Annuities,
    Covers,
    Rates,
    Steps,
    Terms,
    plain_work,
)

FLOWS = TOTALS[: TOTALS.index("interest")]


def cover_months(
    covers: Covers, steps: Steps, rows: slice, premium_rates: Floats, rates: Rates, annuities: Annuities, terms: Terms
) -> dict[str, Floats]:
    """Return by name (months, covers) what the kernel holds in each month, for these `rows`, until the last ends."""
    [w], at, width, start = plain_work(), rows.start, rows.stop - rows.start, int(covers.elapsed[0])
    stop = load_covers(w, covers, steps, rates, at, width, start)
    locate(w, covers, at, width, annuities, start, COSTS)
    w.part[:width], w.capital[:width], w.alive[:width] = covers.part[rows], covers.opening[rows], covers.count[rows]
    months: dict[str, Any] = defaultdict(lambda: np.zeros((max(stop - start, 0), width)))
    for k, m in enumerate(range(start, stop)):
        clear(w)
        load_premiums(w, premium_rates, m)
        load_rates(w, rates, min(k // MONTHS, 1), m // MONTHS)
        open_span(w, annuities, m, k, 1)
        account_span(w, terms, m, k)
        now = {
            "loans_opening": w.alive.copy(),
            "death_rate": np.minimum(w.own_death * w.death_factor, 1),
            "partner_death_rate": np.minimum(w.other_death * w.partner_factor, 1) * w.joint,
            "incapacity_rate": w.falling * w.covered,
            "lapse_rate": w.leaving,
            "death_premium_rate": w.death_rate,
            "incapacity_premium_rate": w.claim_rate * w.covered,
            "commission_rate": np.full(PLAIN_LANES, terms.commission[m]),
            "capital_opening": w.balances[0],
            "capital_interest": w.balances[0] * (w.growth - 1),
            "capital_instalment": -np.where(m < w.deferred, w.first, w.second),
            "capital_closing": w.capital,
            "premium_base": np.where(w.outstanding > 0, w.balances[0], w.amount),
            "claim_cost": w.costs[0] * w.covered,
            "loan_expense": w.part * sum(upkeep(terms, m, k)),
            **dict(zip(FLOWS, w.sums, strict=False)),
        }
        value_span(w, terms, m, k, 1)  # which moves on the loans in force
        for name, lanes in (now | {"loans_closing": w.alive}).items():
            months[name][k] = lanes[:width]
    return months
