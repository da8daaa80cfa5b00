"""A fund's cohorts for a year's projection, in rows from which each contract can take back its own share."""

from typing import NamedTuple, Self

import numpy as np

from maille.assets.savings.valuation.contracts import AMOUNTS, FundContracts
from maille.kernels.arrays import Floats, Indices, Records
from maille.kernels.savings.layers import only
from maille.kernels.savings.records import PREMIUMS, Liabilities
from maille.kernels.savings.restart import terms_of_rows
from maille.kernels.savings.schedule import has_optional_terms

# The amounts of a contract that each of its amounts can feed.
Feeds = dict[str, tuple[str, ...]]
FEEDS: Feeds = {name: (name,) for name in AMOUNTS}
MOVING: Feeds = dict.fromkeys(("euro_reserve", "unit_reserve"), ("euro_reserve", "unit_reserve"))
PAYING: Feeds = {name: (name, f"{support}_reserve") for support, name in PREMIUMS.items()}


class RowsByOrigin(NamedTuple):
    """A fund in one row per cohort or, where money can come in or move, per cohort and origin of the money."""

    fund: FundContracts
    liabilities: Liabilities
    rows: dict[str, Indices]  # by amount, the row that holds each cohort's
    feeds: Feeds

    @classmethod
    def of(cls, fund: FundContracts) -> Self:
        rows, own = fund.cohorts.rows.copy(), np.arange(fund.cohorts.rows.size)
        for name, amounts in zip(fund.names, fund.held.T, strict=True):
            rows[name] = amounts
        if not has_optional_terms(fund.cohorts.terms):
            return cls(fund, fund.cohorts._replace(rows=rows), dict.fromkeys(fund.names, own), FEEDS)

        layers = [
            ("euro_reserve", "policy_count"),
            ("unit_reserve",),
            *[tuple(PREMIUMS.values())] * (fund.names != AMOUNTS),
        ]
        held = np.column_stack([sum(rows[name] for name in names) > 0 for names in layers])
        held[:, 0] = True
        split = np.column_stack([only(rows, *names) for names in layers])[held]
        places = np.cumsum(held).reshape(held.shape) - 1  # a layer that is left out has no amount to share
        terms = fund.cohorts.terms.copy()
        sizes = np.bincount(terms_of_rows(fund.cohorts), held.sum(axis=1))
        terms["first"], terms["last"] = np.cumsum(sizes) - sizes, np.cumsum(sizes)
        by_amount = {name: places[:, number] for number, names in enumerate(layers) for name in names}
        return cls(fund, Liabilities(split, terms, fund.cohorts.laws), by_amount, FEEDS | MOVING | PAYING)

    def shared(self, later: Records) -> Floats:
        """Return each contract's amounts, as its share of the rows a year `later`."""
        fund, amounts = self.fund, np.zeros_like(self.fund.amounts)
        for name, own in zip(fund.names, fund.amounts, strict=True):
            rows = self.rows[name]
            before = self.liabilities.rows[name][rows]
            for fed in self.feeds.get(name, ()):
                kept = np.divide(later[fed][rows], before, out=np.zeros(rows.size), where=before > 0)
                amounts[fund.names.index(fed)] += own * kept[fund.cohort]
        return amounts
