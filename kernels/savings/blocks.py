"""A fund's assets, accounts and market, laid out with their scenarios side by side."""

from typing import NamedTuple, Self

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import LANES, VECTOR, aligned_zeros, in_blocks, numbers, wide
from maille.kernels.savings.records import ACCOUNTS, AssetPockets, MarketPaths
from maille.kernels.savings.wide import Wide, lanes

HELD = np.dtype(wide("book", "market", "impairment"))  # of one pocket
RUNG = np.dtype(wide("due", "book", "floating"))  # one year of a pocket's LADDERS
DEFLATOR, FIRST_INDEX = 0, 1  # the columns of a date of the market. Then come the units, and the prices


class Portfolio(NamedTuple):
    """`AssetPockets` in each lane. With several blocks, `held` and `ladders` have a first axis for them."""

    pockets: Records  # POCKET, with the opening amounts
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


class Columns(NamedTuple):
    """Where each part of the market starts, among the columns of one date."""

    units: int
    prices: int  # by curve, then by maturity from 1
    maturities: int


class MarketBlocks(NamedTuple):
    """Scenarios as the projection reads them. Each figure is its value times its factor.

    A move of the curve changes only the factors, so every shock shares the values.
    """

    values: Records  # VECTOR (blocks, dates, columns)
    factors: Floats  # (dates, columns)
    columns: Columns
    scenarios: int

    @classmethod
    def of(cls, market: MarketPaths, deflator: Floats) -> Self:
        count, dates, _, maturities = market.prices.shape
        parts = _parts(market, deflator)
        ends = np.cumsum([part.shape[2] for part in parts]).tolist()
        values = aligned_zeros((-(-count // LANES), dates, ends[-1]), VECTOR)
        for first in range(0, count, LANES):  # a block at a time, so that it stays in the processor's cache
            for part, end in zip(parts, ends, strict=True):
                values["of"][first // LANES, :, end - part.shape[2] : end] = in_blocks(part[first : first + LANES])[0]
        return cls(values, np.ones(values.shape[1:]), Columns(ends[1], ends[2], maturities), count)

    def times(self, market: MarketPaths, deflator: Floats) -> Self:
        """Return the same values with the factors of one scenario."""
        return self._replace(factors=np.concatenate(_parts(market, deflator), axis=2)[0])


def _parts(market: MarketPaths, deflator: Floats) -> tuple[Floats, ...]:
    return deflator[:, :, None], market.indices, market.units, market.prices.reshape(*deflator.shape, -1)


class Dates(NamedTuple):
    """The market at the start and at the end of a year, as VECTOR records by column."""

    before: Records
    now: Records
    columns: Columns


@inlined
def at(vectors: Records, place: int, s: int) -> Wide:
    """Return the lanes from `s` of one VECTOR record."""
    return lanes(vectors[np.uint64(place)], s).of


@inlined
def read_date(values: Records, factors: Floats, date: Records) -> None:
    for column in range(date.size):
        for s in range(0, LANES, WIDTH):
            lanes(date[column], s).of = at(values, column, s) * factors[column]


def by_scenario(accounts: Records, lanes: int | slice = slice(None)) -> Records:
    """Return WIDE_ACCOUNTS (years,) as ACCOUNTS (lanes, years), or (years,) for one lane."""
    return np.ascontiguousarray(np.moveaxis(numbers(accounts), -1, 0)[lanes]).view(ACCOUNTS)[..., 0]
