"""The deterministic flows of a book, split into its guarantees and layers of profit sharing that can be flexed.

Profit sharing buys paid-up cover, so it leaves premiums alone and runs off unlike the reserve that earned it. A layer
is the cover bought in some years. Its run-off is read from a projection that shares profits in those years alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.protection.book import CLASS, ProtectionBook
from maille.assets.protection.flows import ProtectionFlows
from maille.assets.runtime.groups import distinct
from maille.kernels.arrays import Flags, Floats, Integers

# The flows that profit sharing raises: with the cover held at the start of the year, then after the year's bonus.
BEFORE_BONUS = ("expenses", "deaths")
AFTER_BONUS = ("surrenders", "maturities", "reserve")
NO_YIELD = -1.0  # below every technical rate
PROBE = 0.005  # the yield of a layer's projection is this much above the highest technical rate
NO_DISCOUNT = np.ones(2)  # the flows that are read depend on no curve


def revaluation(profit_share: Floats, technical_rate: Floats, earned: Floats | float) -> Floats:
    """Return the bonus for each euro of reserve at the end of the year, as the projection of contracts has it."""
    return np.asarray(
        np.maximum(profit_share * earned - technical_rate, 0.0) * (profit_share > 0) / (1 + technical_rate)
    )


@dataclass(frozen=True)
class BonusLayers:
    """A book's flows by class, which is the contracts that are revalued alike. Nothing here depends on the market."""

    classes: pl.DataFrame  # product, technical_rate and profit_share
    guaranteed: ProtectionFlows  # (classes, years), with no profit sharing
    layer: Integers  # (years,): the one that each year's bonus on the guarantees joins
    base: Floats  # (years, classes): the guaranteed reserve that earns that bonus
    before: Floats  # (years, BEFORE_BONUS, classes, layers), for each euro of a layer's opening reserve
    survival: Floats  # (years, classes, layers): what that euro has become when the bonus is granted
    earning: Floats  # (years, classes, layers): the bonus's base, for each euro of that. It is 1 with yearly steps
    after: Floats  # (years, AFTER_BONUS, classes, layers), for each euro of it after the bonus
    handling: Floats  # (years, classes): claim expenses, for each euro of benefits
    quota_share: Floats  # (classes,)

    @classmethod
    def of(
        cls,
        book: ProtectionBook,
        starts: Sequence[int],
        shock: Shock = NO_SHOCK,
        hit: Flags | None = None,
        threads: int = 1,
    ) -> Self:
        """Project the layers that begin in the years `starts`. A selective `shock` bears on the contracts in `hit`."""
        classes, member = distinct(book.contracts.select(CLASS), CLASS)
        products = [book.products[name] for name in classes["product"]]
        share, rate = np.array([each.profit_share for each in products]), classes["technical_rate"].to_numpy()
        projection = ClassProjection(book, shock, hit, member, threads)
        years = np.arange(1, book.years + 1)
        guaranteed = projection.flows(np.full(years.size, NO_YIELD))

        layer = (np.searchsorted(starts, years, "right") - 1) * share.any()
        base, survival = np.zeros((years.size, share.size)), np.zeros((years.size, share.size, layer[-1] + 1))
        before, after = (np.zeros((years.size, len(n), *survival.shape[1:])) for n in (BEFORE_BONUS, AFTER_BONUS))
        handling, earning, probe = np.zeros_like(base), np.ones_like(survival), rate.max() + PROBE
        for number in range(layer[-1] + 1 if share.any() else 0):
            own = layer == number
            probed = projection.flows(np.where(own, probe, NO_YIELD))
            added = ProtectionFlows(*((more - less).T for more, less in zip(probed, guaranteed, strict=True)))
            credited = added.reserve + added.maturities + added.lapse_release
            granted, bonus = added.profit_sharing, revaluation(np.ones(1), rate, probe)
            if book.per_year > 1:  # the bonus comes within the year: after some lapses, and before some deaths
                granted = own[:, None] * bonus * probed.bonus_base.T
                earning[..., number] = _per(added.bonus_base, credited - granted)
            survivors = credited - granted
            before[..., number] = np.stack([_per(getattr(added, n), added.opening_reserve) for n in BEFORE_BONUS], 1)
            after[..., number] = np.stack([_per(getattr(added, name), credited) for name in AFTER_BONUS], 1)
            survival[..., number] = _per(survivors, added.opening_reserve)
            base[own] = (granted / bonus - survivors * earning[..., number])[own]
            handling = np.maximum(handling, _per(probed.claim_expenses, probed.benefits).T)
        quota_share = np.array([each.quota_share for each in products])
        classes = classes.with_columns(profit_share=share)
        return cls(classes, guaranteed, layer, base, before, survival, earning, after, handling, quota_share)

    @property
    def years(self) -> int:
        return int(self.layer.size)

    @property
    def reserve(self) -> float:
        return float(self.guaranteed.opening_reserve[:, 0].sum())


class ClassProjection:
    """Flows by class, with each product that shares profits sharing all of them, so that one yield revalues all."""

    def __init__(self, book: ProtectionBook, shock: Shock, hit: Flags | None, member: Integers, threads: int) -> None:
        sharing, plain = book.sharing_everything(), shock.on_everyone()
        self.parts, self.threads = [(sharing, plain, member)], threads
        self.shape = (len(ProtectionFlows._fields), member.max() + 1, book.years)
        if shock.selective:  # chosen once: otherwise each yield would hit other contracts
            if hit is None:
                raise ValueError("A selective shock needs the contracts that it hits")
            self.parts = [
                (sharing.reweighted(rows, np.ones(rows.size)), applied, member[rows])
                for rows, applied in ((np.flatnonzero(hit), plain), (np.flatnonzero(~hit), shock.without_laws()))
                if rows.size
            ]

    def flows(self, earned: Floats) -> ProtectionFlows:
        total = np.zeros(self.shape)
        for book, shock, member in self.parts:
            part = np.stack(book.flows(NO_DISCOUNT, shock, member, self.threads, earned))
            total[:, : part.shape[1], : part.shape[2]] += part
        return ProtectionFlows(*total)


def _per(amount: Floats, reserve: Floats) -> Floats:
    return np.asarray(np.divide(amount, reserve, out=np.zeros_like(amount), where=reserve > 0))
