"""The protection contracts that sit in the funds, to be shocked and aged with the savings beside them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.protection.options.layers import NO_YIELD
from maille.assets.protection.options.schedule import books_by_fund, classes_of, is_by_contract, schedule_of
from maille.assets.runtime.reader import Read
from maille.assets.savings.valuation.protection import ProtectionVolumes, ProtectionYear, Schedules
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.protection import Pools, capital_at_risk, yearly_premiums
from maille.kernels.arrays import Floats
from maille.kernels.savings.protection_schedule import ProtectionSchedule


@dataclass(frozen=True)
class FundedBooks:
    """Each fund's book, as the `ProtectionContracts` of a `SavingsModel`. It never works out a schedule twice."""

    funds: Mapping[str, Pools]
    method: str  # of compression
    _known: dict[tuple[str, Shock, bytes], ProtectionSchedule] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def published(cls, read: Read, settings: Settings, method: str) -> Self:
        return cls({name: Pools(book) for name, book in books_by_fund(read, settings).items()}, method)

    def schedules(self, shock: Shock, curve: Floats) -> Schedules:
        found = {}
        for name, pools in self.funds.items():
            hit = pools.hit(shock, curve, None)
            key = name, shock, b"" if hit is None else hit.tobytes()
            if key not in self._known:
                by_contract = is_by_contract(pools.book, self.method)
                book, hit = (pools.book, hit) if by_contract else pools.split(hit)
                self._known[key] = schedule_of(book, by_contract, shock, hit)
            found[name] = self._known[key]
        return found

    def first_year(self, shock: Shock) -> Schedules:
        return {name: schedule_of(pools.whole, False, shock, years=1) for name, pools in self.funds.items()}

    def a_year_later(self, shock: Shock, curve: Floats, years: Mapping[str, ProtectionYear]) -> Self:
        later = {}
        for name, pools in self.funds.items():
            gross_rate, staying = years[name]
            book = pools.book.a_year_later(curve, shock, np.array([NO_YIELD if gross_rate is None else gross_rate]))
            member = classes_of(book, False)[1]
            later[name] = Pools(book.reweighted(np.arange(member.size), staying[member]))
        return replace(self, funds=later)

    def volumes(self, curve: Floats) -> ProtectionVolumes:
        total = np.zeros(len(ProtectionVolumes._fields))
        for pools in self.funds.values():
            book, whole = pools.book, pools.whole
            has_none = np.array([product.profit_share == 0 for product in whole.products.values()])
            kind = has_none[whole.product_numbers].astype(np.int64)
            values = whole.flows(curve, Shock(surrendered=1.0), kind).immediate_surrenders[:, 0]
            at_risk = whole.flows(curve, NO_SHOCK).sum_at_risk[0, 0]
            total += yearly_premiums(book), capital_at_risk(book, curve), at_risk, values[0], values[1:].sum()
        return ProtectionVolumes(*total.tolist())
