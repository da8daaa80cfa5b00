"""The indices and curves that a projection needs, made from the columns of the scenario tables."""

from copy import copy
from functools import partial, reduce

import numpy as np

from maille.assets.market.scenarios.tables import PRICES, by_scenario
from maille.assets.runtime.reader import Read, made_from, reading
from maille.kernels.arrays import Floats
from maille.warehouse.errors import InputError
from maille.warehouse.schema.inputs import LONGEST_MATURITY
from maille.warehouse.schema.market.scenarios import SCENARIO_CURVES, SCENARIOS, SURVIVALS

Risks = tuple[str, ...]  # columns of `scenarios`. They are independent, so an asset that bears several is their product


def forward_curve(factors: Floats, years: int) -> Floats:
    """Return factors from maturity 0 as they stand `years` later. Past their end, the last growth carries on."""
    missing = np.arange(1, max(years + LONGEST_MATURITY + 2 - factors.size, 1))
    longer = np.concatenate((factors, factors[-1] * (factors[-1] / factors[-2]) ** missing))
    return np.asarray(longer[years : years + LONGEST_MATURITY + 1] / longer[years])


class Series:
    """The indices and curves that portfolios follow, numbered and stacked in the order in which they are asked for."""

    def __init__(self, read: Read) -> None:
        self.read, self.scenarios = read, read(SCENARIOS)
        self.index_risks: dict[Risks, int] = {("equity",): 0, ("property",): 1}
        self.curve_risks: dict[Risks, int] = {(): 0}
        self._year = 0
        self._prices: dict[str, Floats] = {}
        self._trends: dict[Risks, Floats] = {}

    def over(self, read: Read) -> "Series":
        """Return the same indices and curves, under the same numbers, for other scenarios."""
        other = Series(read)
        other.index_risks, other.curve_risks = self.index_risks, self.curve_risks
        return other

    def detached(self) -> "Series":
        """Return these series with every `trend` worked out and no tie to a file, so that a worker can have them."""
        present = [(risk,) for risk in PRICES if risk in self.scenarios.columns]
        for risks in (*self.index_risks, *self.curve_risks, *present):
            self.trend(risks)
        other = copy(self)
        other.read, other._prices = reading({}), {"price": self.prices()}
        return other

    def later(self, years: int) -> "Series":
        """Return the same series, whose `trend` starts that many years further along scenario 0."""
        other = copy(self)
        other._year += years
        return other

    @property
    def has_credit(self) -> bool:
        return any(name in self.scenarios.columns for name in SURVIVALS)

    def index_number(self, risks: Risks) -> int:
        return self.index_risks.setdefault(risks, len(self.index_risks))

    def curve_number(self, risks: Risks) -> int:
        return self.curve_risks.setdefault(tuple(risk for risk in risks if risk in PRICES), len(self.curve_risks))

    def indices(self) -> Floats:
        return np.stack([self.index(risks) for risks in self.index_risks], axis=2)

    def curves(self) -> Floats:
        if len(self.curve_risks) == 1:
            return self.prices()[:, :, None]
        return np.stack(
            [self.prices() * self._over_risk_free(risks, slice(None)) for risks in self.curve_risks], axis=2
        )

    def index(self, risks: Risks) -> Floats:
        """Return the index (scenarios, years + 1) of an asset that bears `risks`."""
        start = np.ones_like(by_scenario(self.scenarios, "deflator"))
        return reduce(np.multiply, (by_scenario(self.scenarios, risk) for risk in self._present(risks)), start)

    def prices(self, column: str = "price") -> Floats:
        """Return a column of `scenario_curves` as an array (scenarios, years + 1, maturities)."""
        if column not in self._prices:
            shape = by_scenario(self.scenarios, "deflator").shape
            flat = made_from(self.read, [SCENARIO_CURVES], column, partial(_column, self.read, column))
            self._prices[column] = flat.reshape(*shape, -1)
        return self._prices[column]

    def opening_curve(self, risks: Risks, risk_free: Floats) -> Floats:
        """Return today's price of flows that bear `risks`, given that of safe ones. Both are from maturity 0."""
        return risk_free * self.trend(risks)[: risk_free.size]

    def trend(self, risks: Risks) -> Floats:
        """Return what inflation and defaults make of one euro in scenario 0, by year from 0 to the curve's end."""
        priced = tuple(risk for risk in risks if risk in PRICES)
        if not priced:
            return np.ones(LONGEST_MATURITY + 1)
        if priced not in self._trends:
            ratios = np.asarray(self._over_risk_free(priced, 0))
            self._trends[priced] = np.concatenate(([1.0], ratios[0, :-1], self.index(priced)[0] * ratios[:, -1]))
        return forward_curve(self._trends[priced], self._year)

    def _over_risk_free(self, risks: Risks, where: slice | int) -> Floats | float:
        ratio: Floats | float = 1.0
        for risk in self._present(risks):
            if risk in PRICES:
                ratio = ratio * self.prices(PRICES[risk])[where] / self.prices()[where]
        return ratio

    def _present(self, risks: Risks) -> Risks:
        for risk in risks:
            if risk not in self.scenarios.columns:
                also = f", with {PRICES[risk]}" if risk in PRICES else ""
                raise InputError(
                    f"The holdings, the target allocation or a mix of units need {risk} in the scenarios, which lack "
                    f"it. Add it to scenarios.file{also}."
                )
        return risks


def _column(read: Read, name: str) -> Floats:
    return read(SCENARIO_CURVES, name)[name].to_numpy()
