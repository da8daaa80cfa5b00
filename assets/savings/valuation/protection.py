"""The protection contracts that sit in the funds. Savings know them only by their schedules."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import LAW_MOVES, Shock
from maille.assets.runtime.reader import Read
from maille.kernels.arrays import Floats
from maille.kernels.savings.protection_schedule import CLASS, CLASS_TERMS, FLOW, ProtectionSchedule
from maille.warehouse.schema.holdings import FUNDS, PROTECTION_RESERVE
from maille.warehouse.schema.protection.in_funds import PROTECTION_CLASSES, PROTECTION_SCHEDULE

Schedules = Mapping[str, ProtectionSchedule]  # by fund
FELT = (*LAW_MOVES, "expenses", "commissions", "inflation")  # the parts of a shock that move a schedule


class ProtectionYear(NamedTuple):
    """What a fund has done to its protection in one year."""

    gross_rate: float | None  # None if it has no discretionary benefits
    staying: Floats  # by class, the share that dynamic lapses have left


class ProtectionVolumes(NamedTuple):
    """The amounts of the contracts today, in euros."""

    premiums: float  # of a year
    capital_at_risk: float
    sum_at_risk: float
    sharing_surrender_values: float  # of those that have a profit share
    other_surrender_values: float


class ProtectionContracts(Protocol):
    """The contracts behind the schedules. Curves are discount factors from maturity 0."""

    def schedules(self, shock: Shock, curve: Floats) -> Schedules:
        """Return the schedules under `shock`. If it is selective, `curve` says whom it hits."""

    def first_year(self, shock: Shock) -> Schedules:
        """Return the schedules of year 1 alone."""

    def a_year_later(self, shock: Shock, curve: Floats, years: Mapping[str, ProtectionYear]) -> Self: ...

    def volumes(self, curve: Floats) -> ProtectionVolumes: ...


def holds_protection(read: Read) -> bool:
    return PROTECTION_RESERVE.name in read(FUNDS)


@dataclass(frozen=True)
class FundedProtection:
    """The `schedules` that are projected. Only the studies of the whole company have the contracts, to shock or age."""

    schedules: Schedules = field(default_factory=dict)
    source: ProtectionContracts | None = None
    is_spared: bool = False  # by every shock on laws or costs

    @classmethod
    def published(cls, read: Read) -> Self:
        if not holds_protection(read):
            return cls()
        schedules, flows = {}, read(PROTECTION_SCHEDULE)
        for (fund,), rows in read(PROTECTION_CLASSES).partition_by("fund", as_dict=True).items():
            classes = np.zeros(rows.height, CLASS)
            for name in (*CLASS_TERMS, "years"):
                classes[name] = rows[name].to_numpy()
            schedules[fund] = schedule = ProtectionSchedule.of(classes)
            own = flows.filter(pl.col("class_id").is_in(rows["class_id"].implode()))
            for name in FLOW.names or ():
                schedule.flows[name] = own[name].to_numpy()
        return cls(schedules)

    @property
    def contracts(self) -> ProtectionContracts:
        if self.source is None:
            raise ValueError("This protection has only its schedules, so it cannot be shocked or aged")
        return self.source

    def is_moved_by(self, shock: Shock) -> bool:
        return bool(self.schedules) and not self.is_spared and any(getattr(shock, name) for name in FELT)

    def shocked(self, shock: Shock, curve: Floats) -> Self:
        """Return it just after `shock`. Once its laws or costs have moved, it can be valued but not shocked again."""
        if not self.is_moved_by(shock):
            return self
        felt = Shock(**{name: getattr(shock, name) for name in (*FELT, "largest_fall", "selective")})
        return replace(self, schedules=self.contracts.schedules(felt, curve), source=None)
