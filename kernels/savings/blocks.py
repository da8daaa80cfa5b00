"""A fund's assets, accounts and market, laid out with their scenarios side by side."""

from typing import NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Records
from maille.kernels.savings.lanes import aligned_zeros, numbers, vectors, wide
from maille.kernels.savings.records import ACCOUNTS, AssetPockets, MarketPaths

HELD = np.dtype(wide("book", "market", "impairment"))  # of one pocket
RUNG = np.dtype(wide("due", "book", "floating"))  # one year of a pocket's LADDERS
# What a year's trades are asked for, and their running figures.
TRADES = np.dtype(
    [
        *wide("set_aside", "term"),
        ("shares", "f8", (3, *HELD["book"].shape)),  # of bonds, equity and property
        *wide("to_plain_bonds", "total", "held", "target", "kept", "nominal", "annuity", "coupon"),
    ]
)


class Portfolio(NamedTuple):
    """`AssetPockets` in each lane. With several blocks, `held` and `ladders` have a first axis for them."""

    pockets: Records  # POCKET, whose amounts are not read
    places: Records
    held: Records  # HELD (pockets,)
    ladders: Records  # RUNG (pockets of bonds, years)

    @classmethod
    def of(cls, opening: AssetPockets, years: int, blocks: tuple[int, ...] = ()) -> Self:
        pockets, ladders, places = opening
        held, rungs = aligned_zeros((*blocks, pockets.size), HELD), aligned_zeros((*blocks, len(ladders), years), RUNG)
        for name in HELD.names or ():
            held[name] = pockets[name][:, None]
        numbers(rungs)[..., : ladders.shape[2], :, :] = ladders.swapaxes(1, 2)[..., None]
        return cls(pockets, places, held, rungs)

    def in_lane(self, lane: int) -> AssetPockets:
        pockets = self.pockets.copy()
        for name in HELD.names or ():
            pockets[name] = self.held[name][:, lane]
        return AssetPockets(pockets, numbers(self.ladders)[..., lane].swapaxes(1, 2), self.places)


class MarketBlock(NamedTuple):
    """`MarketPaths` as VECTOR records."""

    indices: Records  # (years + 1, indices)
    prices: Records  # (years + 1, curves, maturities)
    units: Records  # (years + 1, mixes)

    @classmethod
    def of(cls, market: MarketPaths) -> Self:
        """Lay out up to LANES scenarios."""
        return cls(*(vectors(array)[0] for array in market))


def by_scenario(accounts: Records, lanes: int | slice = slice(None)) -> Records:
    """Return WIDE_ACCOUNTS (years,) as ACCOUNTS (lanes, years), or (years,) for one lane."""
    return np.ascontiguousarray(np.moveaxis(numbers(accounts), -1, 0)[lanes]).view(ACCOUNTS)[..., 0]
