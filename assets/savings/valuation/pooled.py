"""The company's contracts as the kernels take them: each fund's model points, and its death floors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from maille.assets.assumptions.shock import Shock
from maille.assets.market.scenarios.units import Policy, by_unit_fund, unit_mixes
from maille.assets.runtime.reader import Read, made_from
from maille.assets.savings.valuation.arrays import in_layers, liabilities_by_fund, point_rows
from maille.assets.savings.valuation.contracts import Contracts, FundContracts, Hit
from maille.assets.savings.valuation.floors import floor_holders, published_floors
from maille.kernels.arrays import Floats
from maille.kernels.savings.floors import Floors
from maille.kernels.savings.records import Liabilities
from maille.kernels.savings.restart import terms_of_rows
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.savings.model_points import COHORTS, MODEL_POINT_RATES, MODEL_POINTS


class ArrayLayout(NamedTuple):
    """All that the arrays of contracts depend on, beside the contracts."""

    years: int
    guarantees_only: frozenset[str]  # the funds with no discretionary benefits
    policy: Policy

    @property
    def key(self) -> tuple[object, ...]:
        return self.years, self.guarantees_only, *unit_mixes(self.policy)


@dataclass(frozen=True)
class PooledContracts:
    """The `liabilities` and `floors` that are projected, by fund. Models that differ by their market share them."""

    layout: ArrayLayout
    liabilities: Mapping[str, Liabilities]
    floors: Mapping[str, Floors | None]
    _source: Contracts | None = None
    _funds: Mapping[str, FundContracts] | None = None
    _unit_growth: Floats | None = None  # by mix: what those two do not show yet, since few callers need them to

    @classmethod
    def of(cls, contracts: Contracts, layout: ArrayLayout, like: Mapping[str, FundContracts] | None = None) -> Self:
        funds = contracts.by_fund(*layout, like)
        liabilities = {name: fund.liabilities() for name, fund in funds.items()}
        return cls(layout, liabilities, {name: fund.held_floors() for name, fund in funds.items()}, contracts, funds)

    @classmethod
    def published(cls, read: Read, layout: ArrayLayout) -> Self:
        """Return the tables of model points as they are. They do not know their members, so no life shock applies."""
        tables = MODEL_POINTS, MODEL_POINT_RATES, COHORTS, MORTALITY_RATES, LAPSE_RATES
        return replace(made_from(read, tables, layout.key, lambda: cls._published(read, layout)), layout=layout)

    @classmethod
    def _published(cls, read: Read, layout: ArrayLayout) -> Self:
        points, rates = read(MODEL_POINTS), read(MODEL_POINT_RATES)
        rows, laws = point_rows(points, rates, read(MORTALITY_RATES), read(LAPSE_RATES), layout.years)
        funds = liabilities_by_fund(*in_layers(points, rates, rows, laws), layout.guarantees_only, layout.policy)
        floored = published_floors(read, floor_holders(read, points), layout.policy, layout.years)
        floors = {name: own for name, (own, _) in floored.items()}
        return cls(layout, {name: own for name, (own, _) in funds.items()}, {name: floors.get(name) for name in funds})

    @cached_property
    def contracts(self) -> Contracts:
        if self._source is None:
            raise ValueError("These points have no members. Give the model its `Contracts`")
        if self._unit_growth is None:
            return self._source
        growth = dict(zip(unit_mixes(self.layout.policy), self._unit_growth, strict=True))
        return self._source.with_units_times(by_unit_fund(growth))

    @cached_property
    def funds(self) -> Mapping[str, FundContracts]:
        is_current = self._unit_growth is None
        return self._funds if self._funds and is_current else self.contracts.by_fund(*self.layout, self._funds)

    def with_units_times(self, factors: Floats) -> Self:
        """Return the points once the units of each mix are multiplied by its factor. Death floors do not move."""
        if (factors == 1).all():
            return self
        liabilities = {}
        for name, own in self.liabilities.items():
            liabilities[name] = own._replace(rows=own.rows.copy())
            liabilities[name].rows["unit_reserve"] *= by_row(own, factors)
        floors = {name: own.moved(factors) if own else None for name, own in self.floors.items()}
        growth = factors if self._unit_growth is None else self._unit_growth * factors
        return replace(self, liabilities=liabilities, floors=floors, _unit_growth=growth)

    def with_tables_under(self, shock: Shock) -> Self:
        """Pool the contracts again, on tables of mortality and lapses that `shock` has scaled."""
        if not (shock.deaths or shock.lapses):
            return self
        return self.of(self.contracts.with_tables_under(shock), self.layout, self.funds)

    def hit(self, shock: Shock, hits: Mapping[str, Hit], fixed: Mapping[str, float]) -> Self:
        """Return the points once `shock` has hit those contracts of each fund. They can be valued, not hit again."""
        liabilities = {name: fund.liabilities(shock, hits[name], fixed[name]) for name, fund in self.funds.items()}
        floors = {name: fund.held_floors(shock, hits[name]) for name, fund in self.funds.items()}
        return type(self)(self.layout, liabilities, floors)


def by_row(liabilities: Liabilities, by_mix: Floats) -> Floats:
    """Return each row's figure, from that of its mix of units."""
    return np.asarray(by_mix[liabilities.terms["unit_mix"][terms_of_rows(liabilities)]])
