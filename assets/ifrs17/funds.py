"""The savings funds as wholes: their balance sheets, and the flows that their valuation expects."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.ifrs17 import risks
from maille.assets.ifrs17.returns import OWED, ExcessReturns
from maille.assets.market.curve.factors import discount_factors
from maille.assets.runtime.queries import run_query
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Inputs
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.selection import Revaluation
from maille.kernels.arrays import Floats
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.ifrs17 import SAVINGS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.savings.valuation import CASH_FLOWS, VALUATION

PORTFOLIO = pl.format(f"{SAVINGS}/{{}}", "fund")
KEPT = ("own_funds", "capitalisation_reserve", "pre")
# Of the general assets, those that are underlying items. Own funds hold the rest, as in the statutory balance sheet.
_WHOLE = pl.sum_horizontal(*OWED["euro"], *KEPT)
SHARE = pl.when(_WHOLE > 0).then(pl.sum_horizontal(OWED["euro"]) / _WHOLE).otherwise(0).clip(0, 1)


class SavingsFunds(NamedTuple):
    sheets: pl.DataFrame  # of `balance_sheets`
    flows: dict[str, Floats]  # the columns of `savings_expected_flows`, as (funds, years)
    curve: Floats
    unrealised: Floats  # (funds, years) the gains on bonds that are in OCI, at the start of each year
    shares: Floats  # (funds, years) `SHARE`, likewise
    capital: Floats  # (funds,) for life risks
    excess: ExcessReturns

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        sheets = balance_sheets(inputs.read, oci := inputs.settings.ifrs17.oci)
        means = run_query("marts/savings_expected_flows", inputs.files, inputs.compute.threads).sort("fund", "year")
        flows = {name: means[name].to_numpy().reshape(sheets.height, -1) for name in means.columns[2:]}
        # Scenario 0 is the one in which rates follow their forwards, as they do in the projected accounts.
        central = inputs.read(
            CASH_FLOWS, "fund", "scenario", "year", "bonds_market", "bonds_book", *OWED["euro"], *KEPT
        )
        central = central.filter(scenario=0).sort("fund", "year")
        central = central.select(unrealised=(pl.col("bonds_market") - pl.col("bonds_book")) * float(oci), share=SHARE)
        unrealised, shares = (
            np.column_stack([sheets[name], central[name].to_numpy().reshape(sheets.height, -1)[:, :-1]])
            for name in ("unrealised", "share")
        )
        curve, years = discount_factors(inputs.read(YIELD_CURVE)), shares.shape[1]
        settings, threads = inputs.settings, thread_count(inputs.compute)
        contracts = Contracts.published(inputs.read, settings.compression.method, by_contract=True)
        valued = Revaluation.of(SavingsModel.from_tables(inputs.read, contracts), threads)
        excess = ExcessReturns.none(sheets.height, years)
        if settings.ifrs17.real_world_returns:
            forwards = curve[:years] / curve[1 : years + 1] - 1
            excess = ExcessReturns.measured(valued, sheets, settings.orsa, forwards, threads)
        return cls(sheets, flows, curve, unrealised, shares, _capital(valued, sheets["fund"], threads), excess)

    @property
    def years(self) -> int:
        return int(self.flows["transfers"].shape[1])

    def expected(self, support: str, *stocks: str) -> Floats:
        """Return (funds, years): the sum of some stocks at the start of each year, with any excess returns."""
        later = np.sum([self.flows[name][:, :-1] for name in stocks], axis=0) / self.curve[1 : self.years]
        return np.asarray(np.column_stack([self.sheets[stocks].sum_horizontal(), later]) * self.excess.growth(support))


def balance_sheets(read: Read, oci: bool) -> pl.DataFrame:
    """Return `funds` with their valuation, `portfolio` and `share`, and the `unrealised` gains that are in OCI."""
    valued = read(VALUATION).select("fund", "assets", "tvog", "^recoverables$")
    sheets = read(FUNDS).join(valued, "fund").sort("fund")
    bonds = read(HOLDINGS).filter(asset_class="bond")
    gains, held_by = (bonds["market_value"] - bonds["book_value"]).to_numpy(), bonds["fund"].to_numpy()
    unrealised = np.array([gains[held_by == name].sum() * oci for name in sheets["fund"]])
    return sheets.with_columns(portfolio=PORTFOLIO, share=SHARE, unrealised=unrealised)


def _capital(valued: Revaluation, funds: pl.Series, threads: int) -> Floats:
    """Return each fund's capital for life risks, after profit sharing has absorbed what it can."""
    losses = {}
    for name, shocks in risks.shocks_by_risk().items():
        runs = (valued.under(shock, threads) for shock in shocks)
        losses[name] = np.max([valued.base.net_assets - run.net_assets for run in runs], axis=0)
    capital = dict(zip(valued.funds, risks.capital_of(losses), strict=True))
    return np.array([capital[name] for name in funds])
