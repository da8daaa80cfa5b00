"""Projects every fund over every scenario, in blocks."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from threading import local
from typing import cast

import numpy as np
import polars as pl

from maille.assets.market.scenarios.economy import Economy
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.settings.root import Compute
from maille.kernels.arrays import Floats
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.lanes import LANES, numbers
from maille.kernels.savings.projection import Projection, block_bytes
from maille.kernels.savings.records import (
    ACCOUNTS,
    FLOWS,
    OPTIONAL_TERM_FLOWS,
    OPTIONS,
    PROTECTION,
    STOCKS,
    Liabilities,
    Opening,
)
from maille.kernels.savings.schedule import has_optional_terms
from maille.kernels.savings.years import Memory

Funds = Mapping[str, tuple[Liabilities, Opening]]
Rules = Mapping[str, FundRules]
Block = tuple[int, int]  # a fund's position, and a block of its scenarios


class Projections:
    """Every fund on one economy. Each thread keeps its working memory from one block of a fund to the next."""

    def __init__(self, rules: Rules, funds: Funds, economy: Economy) -> None:
        self._rules, self._funds, self._economy, self._threads = rules, funds, economy, local()

    def __reduce__(self) -> tuple[type["Projections"], tuple[Rules, Funds, Economy]]:
        return Projections, (self._rules, self._funds, self._economy)

    @property
    def blocks(self) -> list[Block]:
        return list(product(range(len(self._funds)), range(-(-self._economy.weight.size // LANES))))

    def run(self, block: Block, keep: bool) -> Memory:
        """Project a block. The result lasts until the same thread projects another."""
        own, economy, name = vars(self._threads), self._economy, list(self._funds)[block[0]]
        if name not in own:
            own.clear()
            own[name] = Projection(self._rules[name], *self._funds[name], economy.blocks, economy.name_of)
        return cast(Projection, own[name]).run(block[1], keep)

    def columns(self, fields: list[int], block: Block) -> Floats:
        """Return some fields of a block's accounts, as (years, fields, LANES)."""
        return numbers(self.run(block, keep=True).accounts)[1:].take(fields, axis=1)


def scenarios_of(block: Block) -> slice:
    return slice(block[1] * LANES, (block[1] + 1) * LANES)


def cash_flows(rules: Rules, funds: Funds, economy: Economy, compute: Compute, advance: Advance) -> pl.DataFrame:
    """Return the table `cash_flows`."""
    names, projections = _used_columns(rules, funds), Projections(rules, funds, economy)
    columns = np.empty((len(names), len(funds), economy.weight.size, economy.years))

    def store(block: Block, values: Floats) -> None:
        own = columns[:, block[0], scenarios_of(block)]
        own[:] = values[:, :, : own.shape[1]].transpose(1, 2, 0)

    largest = max(block_bytes(liabilities) for liabilities, _ in funds.values())
    work = partial(projections.columns, [(ACCOUNTS.names or ()).index(name) for name in names])
    map_blocks(work, projections.blocks, compute, advance, block_bytes=largest, store=store)

    fund, scenario, year = np.indices(columns.shape[1:], np.int32).reshape(3, -1)
    keys = {"fund": pl.Series(list(funds)).gather(fund), "scenario": scenario, "year": year + 1}
    return pl.DataFrame(keys | {name: values.ravel() for name, values in zip(names, columns, strict=True)})


def _used_columns(rules: Rules, funds: Funds) -> tuple[str, ...]:
    """Return the columns of `cash_flows`, without those of the terms that no fund has."""
    options = [opening.options for _, opening in funds.values() if opening.options is not None]
    used = dict.fromkeys(OPTIONAL_TERM_FLOWS, any(has_optional_terms(own.terms) for own, _ in funds.values()))
    used |= {name: any(name in (own.dtype.names or ()) for own in options) for name in OPTIONS}
    used |= dict.fromkeys(("impairment_charge", "impairment"), any(own.parameters.impairs for own in rules.values()))
    used["ceded_result"] = any(opening.treaty.share for _, opening in funds.values())
    used |= dict.fromkeys(PROTECTION, any(opening.protection.classes.size for _, opening in funds.values()))
    return (*FLOWS, *STOCKS, *(name for name, is_used in used.items() if is_used))
