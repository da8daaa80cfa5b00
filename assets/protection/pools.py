"""Projects as one the contracts that differ only in size, since their flows are in proportion."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.protection.book import AMOUNTS, ProtectionBook
from maille.assets.runtime.groups import ordered_sums
from maille.kernels.arrays import Floats, Integers
from maille.kernels.protection.pools import COUNT, SUM, pools

LEAST_CONTRACTS = 3  # in the average pool: with fewer, pooling costs more than it saves
COUNTS = ("policy_count", "paid_up_count")


class ContractPools:
    """A book's pools, for work that projects it several times. If few contracts are alike, each is its own pool.

    book:   has a row for each pool, with its total amounts.
    first:  by pool, the row of its first contract.
    member: by contract, its pool.
    """

    def __init__(self, whole: ProtectionBook, within: Integers | None = None) -> None:
        """Pool the contracts of `whole`. No pool crosses the sets that `within` numbers from 0."""
        contracts, each = whole.contracts, np.arange(whole.contracts.height)
        # A cover for a part of a year stays alone: its pool's row would apply one part to all.
        is_partial = contracts["year_covered"].to_numpy() != 1 if "year_covered" in contracts else False
        sets = np.where(is_partial, -1 - each, np.zeros_like(each) if within is None else within)
        found = pools(whole.arrays.rows, whole.arrays.places, sets, each.size // LEAST_CONTRACTS)
        self.book, self._whole, (self.first, self.member) = whole, whole, found or (each, each)
        if self.first.size < each.size:
            self.book = added_up(whole, self.first, self.member)

    def by_contract(self, name: str, curve: Floats, shock: Shock = NO_SHOCK, threads: int = 1) -> Floats:
        """Return a column of the whole book's `values`.

        A pool's value has a part that follows its euros. The rest, from expenses per contract, follows its count.
        """
        total = self.book.values(curve, shock, threads)[name].to_numpy()
        if self.book is self._whole:
            return total
        of_euros, (euros, counts) = self._uncounted.values(curve, shock, threads)[name].to_numpy(), self._shares
        return np.asarray(of_euros[self.member] * euros + (total - of_euros)[self.member] * counts)

    @cached_property
    def _uncounted(self) -> ProtectionBook:
        contracts = self.book.contracts
        return replace(self.book, contracts=contracts.with_columns(pl.col(n) * 0 for n in COUNTS if n in contracts))

    @cached_property
    def _shares(self) -> list[Floats]:
        """Each contract's share of its pool's euros, and of its count. Where those are nil, shares are equal."""
        sizes = (np.where(size > 0, size, 1.0) for size in self._whole.arrays.rows[:, [SUM, COUNT]].T)
        return [size / np.bincount(self.member, size)[self.member] for size in sizes]


def added_up(book: ProtectionBook, first: Integers, member: Integers) -> ProtectionBook:
    """Return the row of each pool's `first` contract, with the amounts of all its members."""
    sums = ordered_sums(book.contracts, member, [name for name in AMOUNTS if name in book.contracts])
    return replace(book, contracts=book.contracts[first].with_columns(sums))
