"""The indices and curves that a projection needs, made from the columns of the scenario tables."""

from functools import reduce

import numpy as np

from maille.assets.market.tables import by_scenario
from maille.assets.runtime.step import Read
from maille.kernels.savings.records import Floats
from maille.warehouse.errors import InputError
from maille.warehouse.schema.market import RISKY_PRICES, SCENARIO_CURVES, SCENARIOS, SURVIVALS

Risks = tuple[str, ...]  # columns of `scenarios`. They are independent, so an asset that bears several is their product

PRICES = {"inflation": "real_price", **dict(zip(SURVIVALS, RISKY_PRICES, strict=True))}


class Series:
    """Gives each index and curve that is asked for a number, and then stacks them in that order."""

    def __init__(self, read: Read) -> None:
        self._read, self.scenarios = read, read(SCENARIOS)
        self._indices: dict[Risks, int] = {("equity",): 0, ("property",): 1}
        self._curves: dict[Risks, int] = {(): 0}
        self._prices: dict[str, Floats] = {}

    @property
    def has_credit(self) -> bool:
        return any(name in self.scenarios.columns for name in SURVIVALS)

    def index_number(self, risks: Risks) -> int:
        return self._indices.setdefault(risks, len(self._indices))

    def curve_number(self, risks: Risks) -> int:
        return self._curves.setdefault(tuple(risk for risk in risks if risk in PRICES), len(self._curves))

    def indices(self) -> Floats:
        return np.stack([self.index(risks) for risks in self._indices], axis=2)

    def curves(self) -> Floats:
        if len(self._curves) == 1:
            return self.prices()[:, :, None]
        return np.stack([self.prices() * self._over_risk_free(risks, slice(None)) for risks in self._curves], axis=2)

    def index(self, risks: Risks) -> Floats:
        """(scenarios, years + 1)."""
        start = np.ones_like(by_scenario(self.scenarios, "deflator"))
        return reduce(np.multiply, (by_scenario(self.scenarios, risk) for risk in self._present(risks)), start)

    def prices(self, column: str = "price") -> Floats:
        """(scenarios, years + 1, maturities)."""
        if column not in self._prices:
            shape = by_scenario(self.scenarios, "deflator").shape
            self._prices[column] = self._read(SCENARIO_CURVES, column)[column].to_numpy().reshape(*shape, -1)
        return self._prices[column]

    def opening_curve(self, risks: Risks, risk_free: Floats) -> Floats:
        """Today's price of flows that bear `risks`, when `risk_free` is that of safe ones. Both are from maturity 0."""
        if not PRICES.keys() & risks:
            return risk_free
        ratio = np.concatenate(([1.0], np.ravel(self._over_risk_free(risks, (0, 0)))))
        return risk_free[: ratio.size] * ratio

    def _over_risk_free(self, risks: Risks, where: slice | tuple[int, int]) -> Floats | float:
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
