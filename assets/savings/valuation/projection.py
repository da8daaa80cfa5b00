"""Projects every fund over every scenario, in blocks."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import polars as pl

from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.settings.root import Compute
from maille.kernels.arrays import Records
from maille.kernels.savings.fund_rules import FundRules, Naming, numbered
from maille.kernels.savings.lanes import LANES, numbers
from maille.kernels.savings.projection import block_bytes, project
from maille.kernels.savings.records import (
    ACCOUNTS,
    FLOWS,
    OPTIONAL_TERM_FLOWS,
    OPTIONS,
    STOCKS,
    Liabilities,
    MarketPaths,
    Opening,
)
from maille.kernels.savings.schedule import has_optional_terms

Funds = Mapping[str, tuple[Liabilities, Opening]]
Rules = Mapping[str, FundRules]
Block = tuple[int, slice]  # a fund's position, and its scenarios


def blocks_of(funds: Funds, scenarios: int) -> list[Block]:
    return [(fund, slice(first, first + LANES)) for fund in range(len(funds)) for first in range(0, scenarios, LANES)]


def project_block(rules: Rules, funds: Funds, market: MarketPaths, naming: Naming, block: Block) -> Records:
    """Return the block's WIDE_ACCOUNTS (years + 1,)."""
    name, (liabilities, opening), scenarios = list(funds)[block[0]], list(funds.values())[block[0]], block[1]
    own = MarketPaths(*(array[scenarios] for array in market))
    return project(rules[name], liabilities, opening.of(scenarios), own, lambda lane: naming(scenarios.start + lane))


def cash_flows(rules: Rules, funds: Funds, market: MarketPaths, compute: Compute, advance: Advance) -> pl.DataFrame:
    """Return the table `cash_flows`."""
    (count, steps), names = market.equity.shape, _used_columns(rules, funds)
    fields = [(ACCOUNTS.names or ()).index(name) for name in names]
    chosen = slice(len(fields)) if fields[-1] < len(fields) else fields  # a slice spares a copy
    columns = np.empty((len(names), len(funds), count, steps - 1))

    def store(block: Block, accounts: Records) -> None:
        own = columns[:, block[0], block[1]]
        own[:] = numbers(accounts)[1:, chosen, : own.shape[1]].transpose(1, 2, 0)

    largest = max(block_bytes(liabilities) for liabilities, _ in funds.values())
    work = partial(project_block, rules, funds, market, numbered)
    map_blocks(work, blocks_of(funds, count), compute, advance, block_bytes=largest, store=store)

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
    return (*FLOWS, *STOCKS, *(name for name, is_used in used.items() if is_used))
