"""The kinds of claim that pay instalments. Each has its own annuities, so a kernel takes one at a time."""

from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.incapacity.laws import IncapacityRates
from maille.assets.borrower.loans import has
from maille.assets.settings.borrower import LoanSettings
from maille.kernels.borrower.claims import Continuance
from maille.kernels.borrower.records import LONGEST
from maille.warehouse.schema.borrower.loans import LONGEST_WAIT

# The code of a stoppage is twice its waiting period, plus 1 with partial disability. That of unemployment is the last.
UNEMPLOYMENT = 2 * (LONGEST_WAIT + 1)
NO_LIMIT = 2 * LONGEST  # a claim may have started before its loan


class ClaimKind(NamedTuple):
    code: int
    waiting: int  # months of a claim that are not paid
    last: int  # month of a claim after which nothing is
    until: int  # age at which the cover stops

    @classmethod
    def of(cls, code: int, options: LoanSettings) -> Self:
        if code != UNEMPLOYMENT:
            return cls(code, code // 2, NO_LIMIT, options.covers.incapacity_until)
        own = options.unemployment
        return cls(code, own.waiting_months, own.waiting_months + own.paid_months, own.until)

    @property
    def is_unemployment(self) -> bool:
        return self.code == UNEMPLOYMENT

    def continuance(self, laws: IncapacityRates, options: LoanSettings, recoveries: float = 1.0) -> Continuance:
        """Return its law, in which a partial disability counts for the share of the benefit that it pays."""
        if self.is_unemployment:
            own = Continuance.geometric(len(laws.incapacity), options.unemployment.exit_rate, self.last)
            return own.recovering(recoveries)
        own, covers = Continuance(*laws[1:]).recovering(recoveries), options.covers
        partial = self.code % 2 * covers.partial_passages * covers.partial_benefit
        return own._replace(to_disability=own.to_disability * (1 + partial))


def stoppage_codes(loans: pl.DataFrame, options: LoanSettings) -> Any:
    """Return the code of each loan's stoppages."""
    waiting: Any = options.covers.waiting_months
    if "waiting_months" in loans:
        waiting = loans["waiting_months"].fill_null(waiting).to_numpy()
    return (has(loans, "partial_disability").astype(np.int8) + 2 * waiting).astype(np.int8)
