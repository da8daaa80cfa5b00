"""The flows of one euro of each reserve and of one policy, given what the funds credited in a run."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maille.assets.assumptions.parameters import investment_policy, projection_rules
from maille.assets.market.series import Series
from maille.assets.market.tables import by_scenario, discounts, weights
from maille.assets.runtime.blocks import run_blocks
from maille.assets.runtime.step import Read
from maille.assets.savings.arrays import liabilities_by_fund
from maille.assets.savings.units import unit_indices
from maille.kernels.savings.contract_values import UNIT_FLOWS, FundPaths, UnitPaths, outgo, unit_flows
from maille.kernels.savings.records import WEIGHTS, Floats, Liabilities, Records
from maille.warehouse.schema.audit import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS

TERMS_PER_BLOCK = 16
CENTRAL, STOCHASTIC = slice(0, 1), slice(1, None)
FLOWS_READ = ("fund", "gross_rate", "last_market_rate", "euro_reserve", "asset_expenses", "final_ppe", "final_gains")

Funds = Mapping[str, tuple[Liabilities, NDArray[np.uint32]]]
Advance = Callable[[int, int], None] | None


class Credited:
    """A run's `cash_flows`, with which any rows of its funds can be valued one by one."""

    def __init__(self, read: Read, cash_flows: pl.DataFrame) -> None:
        assumptions, series = read(ASSUMPTIONS), Series(read)
        self._rules, self._policy = projection_rules(assumptions), investment_policy(assumptions)
        mid_year, year_end = discounts(series.scenarios)
        self._weights = weights(series.scenarios)
        index = unit_indices(self._policy, series)
        deflated = index * by_scenario(series.scenarios, "deflator")[:, :, None]
        early = mid_year[:, :, None]
        self._per_unit = (index[:, :-1] * early, deflated[:, :-1], deflated[:, 1:], early)
        self.years = mid_year.shape[1]
        flows = cash_flows.select(FLOWS_READ).partition_by("fund", as_dict=True)
        self._funds: dict[str, tuple[float, list[Floats]]] = {
            fund["fund"]: (
                fund["last_credited_rate"],
                _fund_paths(flows[(fund["fund"],)], fund["euro_reserve"], mid_year, year_end),
            )
            for fund in read(FUNDS).iter_rows(named=True)
        }

    def by_fund(self, frame: pl.DataFrame, rows: Records, laws: Floats) -> Funds:
        return liabilities_by_fund(frame, rows, laws, self._rules.crediting.discretionary, self._policy)

    def flows(
        self, funds: Funds, scenarios: Any, periods: NDArray[np.int64], threads: int = 1, advance: Advance = None
    ) -> Records:
        """UNIT_FLOWS (rows, periods), averaged over an index of `scenarios`."""
        flows = np.empty((sum(positions.size for _, positions in funds.values()), periods[-1] + 1), UNIT_FLOWS)
        weight = self._weights[scenarios]
        weight = weight / weight.sum() if weight.any() else np.full(weight.size, 1 / weight.size)  # scenario 0 has none
        units = UnitPaths(*(np.array(np.average(array[scenarios], 0, weight).T, order="C") for array in self._per_unit))
        for name, (liabilities, positions) in funds.items():
            last_rate, paths = self._funds[name]
            chosen = FundPaths(*(np.array(array[scenarios].T, order="C") for array in paths))
            for present_values in (chosen.mid_year, chosen.year_end, chosen.shared):
                present_values *= weight
            work = partial(unit_flows, self._rules, last_rate, liabilities, chosen, units, periods)
            blocks = np.split(liabilities.terms, range(TERMS_PER_BLOCK, liabilities.terms.size, TERMS_PER_BLOCK))
            flows[positions] = np.concatenate(run_blocks(work, blocks, threads, advance))
        return flows

    def values(self, funds: Funds, scenarios: Any, threads: int = 1, advance: Advance = None) -> dict[str, Floats]:
        """Each row's best estimate per unit of each amount, by the amount's name."""
        flows = self.flows(funds, scenarios, np.zeros(self.years, np.int64), threads, advance)[:, 0]
        return {amount: outgo(flows[weight]) for weight, amount in WEIGHTS.items()}


def worth(frame: pl.DataFrame, values: Mapping[str, Floats], rows: Any = slice(None)) -> Floats:
    """The best estimate of each row of `frame`: its amounts, times the `values` at its place in `rows`."""
    return np.asarray(np.sum([frame[amount].to_numpy() * value[rows] for amount, value in values.items()], axis=0))


def _fund_paths(flows: pl.DataFrame, initial_reserve: float, mid_year: Floats, year_end: Floats) -> list[Floats]:
    """The fields of FundPaths, by scenario and year. The fund's own flows go to the year's opening euro reserves."""
    column = {series.name: series.to_numpy().reshape(mid_year.shape) for series in flows.drop("fund")}
    opening = np.pad(column["euro_reserve"][:, :-1], ((0, 0), (1, 0)), constant_values=initial_reserve)
    own_flows = column["asset_expenses"] * mid_year + (column["final_ppe"] + column["final_gains"]) * year_end
    shared = np.divide(own_flows, opening, out=np.zeros_like(opening), where=opening > 0)
    return [mid_year, year_end, column["last_market_rate"], column["gross_rate"], shared]
