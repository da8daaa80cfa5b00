"""What measures the company in every study that starts from today's: its settings, its rules and its curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from maille.assets.market.curve.extrapolation import REFORM
from maille.assets.runtime.reader import Read, reading
from maille.assets.runtime.threads import thread_count
from maille.assets.settings.root import Compute, Settings
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.standard_formula import own_adjustment
from maille.assets.solvency.standard_formula.curves import is_reformed, regime_curves
from maille.assets.solvency.standard_formula.dated import dated_options, rules_of
from maille.assets.solvency.standard_formula.law import AFTER, BEFORE
from maille.assets.solvency.standard_formula.revaluation import Measurement, Revaluer
from maille.assets.solvency.standard_formula.rules import Regime
from maille.assets.solvency.standard_formula.tables import regimes
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS

JOBS_AT_ONCE = 3  # paths or stresses, so that their parts that keep one core busy overlap


@dataclass(frozen=True)
class Plan:
    """The settings, rules and opening curve that every path and every instant stress shares."""

    settings: Settings
    compute: Compute
    regimes: Sequence[Regime]
    curve: pl.DataFrame
    curve_parameters: pl.DataFrame
    given: Solvency  # `settings.solvency` as the user gave them, before `dated_options` completed them

    @classmethod
    def of(
        cls,
        read: Read,
        settings: Settings,
        company: Company,
        compute: Compute,
        buys_equity: bool = False,
        only: str | None = None,
    ) -> Self:
        """Return the plan of a company that is to be measured under each regime, or under `only` one."""
        dated = dated_options(read, settings, company, compute, buys_equity=buys_equity, only=only)
        completed, rules = settings.model_copy(update={"solvency": dated}), regimes(rules_of(company, dated))
        return cls(completed, compute, rules, read(YIELD_CURVE), read(CURVE_PARAMETERS), settings.solvency)

    @property
    def reformed_regime(self) -> Regime:
        return next(regime for regime in self.regimes if regime.name == AFTER)

    def after_spreads(self, company: Company, government: float, corporate: float) -> tuple[Self, float]:
        """Return the plan once each volatility adjustment in use has followed these shifts, and the curve's change.

        The caller puts that change in its curve, and `with_own_adjustment` then gives the adjustment of 2027.
        """
        if not government and not corporate:
            return self, 0.0
        settings, given, parameters = self.settings, self.given, self.curve_parameters
        earlier, spread = own_adjustment.corrected_spread_moves(settings.reference_portfolio, government, corporate)
        day, is_used = settings.valuation_date, settings.market.volatility_adjustment
        is_own = is_used and is_reformed(parameters.row(0, named=True), day)  # the curve has the company's own
        own = 0.0
        if is_own or given.volatility_adjustment_2027:
            curves = regime_curves(self.curve, parameters, self.reformed_regime, settings.solvency, day)
            ratio = own_adjustment.sensitivity_ratio(company, curves.basic, curves.base, self.compute)
            own = own_adjustment.SHARE_2027 * ratio * spread
        if given.volatility_adjustment_2027:
            given = given.model_copy(update={"volatility_adjustment_2027": given.volatility_adjustment_2027 + own})
        if given.risk_corrected_spread:
            given = given.model_copy(update={"risk_corrected_spread": given.risk_corrected_spread + spread})
        change = own if is_own else own_adjustment.SHARE_2016 * earlier * is_used
        parameters = parameters.with_columns(pl.col("volatility_adjustment") + change)
        return replace(self, given=given, curve_parameters=parameters), change

    def with_own_adjustment(self, company: Company) -> Self:
        """Return the plan with the volatility adjustment of 2027 that a refresh would find for this company."""
        read, day = (
            reading({YIELD_CURVE: self.curve, CURVE_PARAMETERS: self.curve_parameters}),
            self.settings.valuation_date,
        )
        found = own_adjustment.with_own_adjustment(
            self.given, company, read, self.reformed_regime, day, self.compute, lambda _: None
        )
        options = found.model_copy(update={"symmetric_adjustment": self.settings.solvency.symmetric_adjustment})
        return replace(self, settings=self.settings.model_copy(update={"solvency": options}))

    def measure(
        self, company: Company, curve: pl.DataFrame, only: str | None = None, **changes: float | None
    ) -> dict[str, Measurement]:
        """Measure the company under each regime, or under `only` one, with these `changes` to `settings.solvency`."""
        options, day = self.settings.solvency.model_copy(update=changes), self.settings.valuation_date
        revaluer = Revaluer(company, options, self.compute)
        return {
            regime.name: revaluer.measure(regime, regime_curves(curve, self.curve_parameters, regime, options, day))
            for regime in self.regimes
            if only in (None, regime.name)
        }


def jobs_at_once(company: Company, compute: Compute) -> int:
    return JOBS_AT_ONCE if company[0].model.pooled.contracts.pooled and thread_count(compute) > 1 else 1


def steering_rules(settings: Settings, year: int) -> str:
    """Return the regime that triggers actions: the user's choice, or else the one in force at that closing."""
    day = settings.valuation_date
    is_reformed = (day.year + year, day.month, day.day) >= (REFORM.year, REFORM.month, REFORM.day)
    return settings.orsa.steering_rules or (AFTER if is_reformed else BEFORE)
