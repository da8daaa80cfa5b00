"""Flexing, the quick method, measured against the value of the same contracts in their real fund."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from maille.assets.market.scenarios.monte_carlo import ScenarioSample
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.options.fund import BackingFund
from maille.assets.protection.options.layers import BonusLayers
from maille.assets.protection.options.valuation import flexed
from maille.assets.protection.pools import ContractPools
from maille.warehouse.schema.protection.in_funds import PROTECTION_FUNDS


def compared_with_flexing(
    books: Mapping[str, ProtectionBook], values: pl.DataFrame, assumed: BackingFund, starts: Sequence[int], threads: int
) -> pl.DataFrame:
    """Return `protection_funds`, from each fund's book and the table `scenario_values`."""
    rows, economy = [], assumed.economy
    for name, book in books.items():
        layers = BonusLayers.of(ContractPools(book).book, starts, threads=threads)
        quick, real = flexed(layers, assumed), values.filter(fund=name)["best_estimate_protection"].to_numpy()
        _, errors = ScenarioSample(economy.batch[1:], economy.weight[1:]).estimate((quick.bel - real)[1:, None])
        bel, flexed_bel = float((real * economy.weight).sum()), quick.mean("bel")
        rows.append(
            {
                "fund": name,
                "policy_count": book.contracts["policy_count"].to_numpy().sum(),
                "reserve": layers.reserve,
                "bel": bel,
                "bel_central": real[0],
                "tvog": bel - real[0],
                "bel_guaranteed": quick.mean("bel_guaranteed"),
                "flexed_bel": flexed_bel,
                "flexed_tvog": flexed_bel - quick.bel[0],
                "gap": flexed_bel - bel,
                "gap_error": None if np.isnan(errors[0]) else errors[0],
                "gap_of_size": (flexed_bel - bel) / quick.size,
            }
        )
    return pl.DataFrame(rows, PROTECTION_FUNDS.names)
