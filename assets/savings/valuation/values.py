"""A valuation in memory: present values by fund and scenario, with no table of cash flows.

`sql/marts/valuation.sql` works out the published figures from `cash_flows`, and checks hold the two equal.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maille.assets.market.scenarios.economy import Economy
from maille.assets.runtime.blocks import map_blocks
from maille.assets.savings.valuation.projection import Block, Funds, Projections, Rules, scenarios_of
from maille.assets.savings.valuation.unit_flows import ContractValuer, flows_read
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.blocks import by_scenario
from maille.kernels.savings.lanes import LANES, numbers
from maille.kernels.savings.present_values import VALUES, WIDE_VALUES, YEARLY_NAMES
from maille.kernels.savings.records import ACCOUNTS

HELD = ("bonds_market", "equity_market", "property_market", "cash", "unit_reserve")


class Selection(NamedTuple):
    """Which of a fund's contracts a selective shock hits: see `selection`."""

    everyone: bool = False
    left_behind: float | None = None  # or else, None if it hits nobody
    reserves: float = 0.0  # of those that it hits


@dataclass(frozen=True)
class Valuation:
    """What the funds are worth in each scenario, in euros. Every array but those of the scenarios is by fund."""

    rules: Rules
    openings: Mapping[str, Records]  # each fund's opening accounts
    weight: Floats  # of each scenario
    batch: NDArray[np.int32]  # likewise
    first_deflator: Floats  # of the first scenario, by year from 0
    values: Records  # VALUES (funds, scenarios)
    first: Records  # ACCOUNTS (funds, years + 1) of the first scenario
    yearly: Mapping[str, Floats]  # `flows_read` and YEARLY (funds, scenarios, years), if they were kept
    retained: Floats  # the share of each fund that is not ceded
    choices: Mapping[str, Selection] = field(default_factory=dict)  # by fund, under a selective shock
    # By fund, the part of its best estimate that is of protection with no profit share. It is on today's curve.
    other_life: Mapping[str, float] = field(default_factory=dict)

    def mean(self, name: str) -> Floats:
        return np.asarray((self.values[name] * self.weight).sum(axis=1))

    @property
    def invested(self) -> Floats:
        """Return the market value of holdings and units."""
        return np.array([sum(opening[name][0] for name in HELD) for opening in self.openings.values()])

    @property
    def assets(self) -> Floats:
        return np.asarray(self.invested + self.mean("hedges"))

    @property
    def recoverables(self) -> Floats:
        return 0.0 - self.mean("ceded")

    @property
    def net_fdb(self) -> Floats:
        return self.mean("fdb") * self.retained

    @property
    def net_costs(self) -> Floats:
        """Return the best estimate less what hedges and reinsurers pay, by fund and scenario."""
        return np.asarray(self.values["best_estimate"] + self.values["ceded"] - self.values["hedges"])

    @property
    def net_assets(self) -> Floats:
        """Return the assets less the best estimate, gross of reinsurance."""
        return self.assets - self.mean("best_estimate")

    def leakages(self, funds: slice = slice(None)) -> tuple[float, float]:
        """Return the share of those funds' assets that is not paid out: over all scenarios, and in the first."""
        values, assets = self.values[funds], self.assets[funds].sum()
        paid_out = np.sum(
            [values[name] for name in ("best_estimate", "shareholder_value", "tax", "ceded")], axis=(0, 1)
        )
        premiums = (self.first["premiums"][funds] * self.first_deflator).sum()
        premiums += (self.first["protection_premiums"][funds, 1:] * self.first_deflator[:-1]).sum()
        scale = assets + premiums or self.mean("best_estimate")[funds].sum() or 1
        return float((assets - (paid_out * self.weight).sum()) / scale), float((assets - paid_out[0]) / scale)

    def valuer(self, economy: Economy) -> ContractValuer:
        """Return what values contracts one by one at the rates of this run, which was kept, on its `economy`."""
        funds = {
            name: (opening, {column: values[number] for column, values in self.yearly.items()})
            for number, (name, opening) in enumerate(self.openings.items())
        }
        return ContractValuer(self.rules, economy.discounting, funds)


def present_values(rules: Rules, funds: Funds, economy: Economy, threads: int, keep: bool) -> Valuation:
    count, years, projections = economy.weight.size, economy.years, Projections(rules, funds, economy)
    wide = np.empty((len(funds), -(-count // LANES)), WIDE_VALUES)
    first = np.zeros((len(funds), years + 1), ACCOUNTS)
    kept = {name: np.empty((len(funds), count, years)) for name in (*flows_read(rules), *YEARLY_NAMES) if keep}

    by_block = wide[..., None].view(np.float64)

    def work(block: Block) -> None:
        found = projections.run(block, keep or not block[1])
        by_block[block] = found.values.view(np.float64)
        for name, array in kept.items():
            own = array[block[0], scenarios_of(block)]
            own[:] = (found.yearly if name in YEARLY_NAMES else found.accounts)[name][1:].T[: len(own)]
        if not block[1]:
            first[block[0]] = by_scenario(found.accounts, 0)

    map_blocks(work, projections.blocks, threads)
    values = np.ascontiguousarray(numbers(wide).swapaxes(2, 3)).view(VALUES).reshape(len(funds), -1)[:, :count]
    if not all(own.parameters.tracks_guarantee for own in rules.values()):
        values["fdb"] = np.nan
    openings = {name: opening.accounts for name, (_, opening) in funds.items()}
    retained = np.array([1 - opening.treaty.share for _, opening in funds.values()])
    protected = {name: opening.protection for name, (_, opening) in funds.items() if opening.protection.classes.size}
    fixed = {name: own.without_bonuses.discounted(economy.curve) for name, own in protected.items()}
    other_life = {name: float((own.outgo - own.premiums).sum()) for name, own in fixed.items()}
    scenarios = economy.weight, economy.batch, economy.deflator[0].copy()
    return Valuation(rules, openings, *scenarios, values, first, kept, retained, other_life=other_life)
