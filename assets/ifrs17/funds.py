"""The savings funds as wholes: their balance sheets, and the flows that their valuation expects."""

from typing import NamedTuple, Self

import polars as pl

from maille.assets.market.curve.factors import discount_factors
from maille.assets.runtime.queries import run_query
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Inputs
from maille.kernels.arrays import Floats
from maille.warehouse.schema.holdings import FUNDS
from maille.warehouse.schema.ifrs17 import SAVINGS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.savings.valuation import VALUATION

PORTFOLIO = pl.format(f"{SAVINGS}/{{}}", "fund")


class SavingsFunds(NamedTuple):
    sheets: pl.DataFrame  # of `balance_sheets`
    flows: dict[str, Floats]  # the columns of `savings_expected_flows`, as (funds, years)
    curve: Floats

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        sheets = balance_sheets(inputs.read)
        means = run_query("marts/savings_expected_flows", inputs.files, inputs.compute.threads).sort("fund", "year")
        flows = {name: means[name].to_numpy().reshape(sheets.height, -1) for name in means.columns[2:]}
        return cls(sheets, flows, discount_factors(inputs.read(YIELD_CURVE)))

    @property
    def years(self) -> int:
        return int(self.flows["transfers"].shape[1])


def balance_sheets(read: Read) -> pl.DataFrame:
    """Return `funds` with their `portfolio` and valuation, and the `share` of general assets that are underlying items.

    Own funds hold the rest of them, in proportion to the statutory balance sheet.
    """
    valued = read(VALUATION).select("fund", "assets", "tvog", "^recoverables$")
    owed, kept = pl.col("euro_reserve") + pl.col("ppe"), pl.sum_horizontal("own_funds", "capitalisation_reserve", "pre")
    share = pl.when(owed + kept > 0).then(owed / (owed + kept)).otherwise(0).clip(0, 1)
    return read(FUNDS).join(valued, "fund").with_columns(portfolio=PORTFOLIO, share=share).sort("fund")
