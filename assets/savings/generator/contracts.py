"""A synthetic French savings portfolio. `docs/methodology/generator.md` gives the method and its sources."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from maille.assets.runtime.remembered import remembered
from maille.assets.runtime.step import Frames
from maille.assets.runtime.streams import ahead
from maille.assets.savings.generator.calibration import calibrate
from maille.assets.savings.generator.draws import BLOCK, ContractDraw, uniforms
from maille.assets.savings.generator.law import ContractLaw, contract_law
from maille.assets.savings.generator.targets import LEVERS, solve
from maille.assets.settings.root import Settings
from maille.kernels.arrays import Floats
from maille.warehouse.errors import InputError, Notify


def blocks(settings: Settings, size: int, notify: Notify) -> Iterator[pl.DataFrame]:
    """Yield `size` contracts, a block at a time, as a refresh would draw them.

    It needs no warehouse, and refuses bad settings when called, before any block is asked for.
    """
    if size < 1:
        raise InputError(f"Cannot draw {size} contracts. Ask for 1 or more.")
    return draw(solved(settings, calibrate(settings, notify), size, notify), size, settings.portfolio_seed)


def solved(settings: Settings, calibration: Frames, size: int, notify: Notify, threads: int = 1) -> ContractLaw:
    """Return the law of contracts whose draws meet the settings' targets at this `size`."""
    law = contract_law(calibration, settings.generator, settings.valuation_date)
    inputs = law.today, vars(law.options), [frame.rows() for frame in (law.ages, law.wealth, law.guarantees)]

    def levers(notify: Notify) -> dict[str, Any]:
        found = solve(law, size, settings.portfolio_seed, notify, threads)
        return {lever.parameter: getattr(found, lever.parameter) for lever in LEVERS.values()}

    law = replace(law, **remembered(("levers", *inputs, size, settings.portfolio_seed), levers, notify))
    _ = law.product_shares  # which refuses shares that these ages cannot hold
    return law


def draw(law: ContractLaw, size: int, seed: int, threads: int = 1) -> Iterator[pl.DataFrame]:
    def contracts(numbered: tuple[int, Floats]) -> pl.DataFrame:
        block, ranks = numbered
        return ContractDraw(law, ranks).contracts(block * BLOCK + 1, len(str(size)))

    return ahead(contracts, enumerate(uniforms(size, seed)), threads)
