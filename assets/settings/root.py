"""The settings as a whole, with the sections that every line of business shares."""

import re
from itertools import product
from typing import Any, Self

from pydantic import ValidationError, field_validator, model_validator

from maille.assets.settings.base import LocalPath, SettingsSection, first_problem, option
from maille.assets.settings.bridge import Bridge
from maille.assets.settings.closes import Close
from maille.assets.settings.compression import Compression
from maille.assets.settings.curve import Curve
from maille.assets.settings.decisions import (
    AllocationFrontier,
    Alternative,
    KeyRateSensitivities,
    NewBusinessValue,
    refuse_reserved,
)
from maille.assets.settings.experience import Experience
from maille.assets.settings.funds import BY_SEGMENT, UnitCosts, check_fund, fund_values, unit_costs
from maille.assets.settings.generator import Generator
from maille.assets.settings.holdings import Assets
from maille.assets.settings.ifrs17 import Ifrs17
from maille.assets.settings.indices import EquityQuotes, IndexModels
from maille.assets.settings.lines import Borrower, Protection
from maille.assets.settings.model import Model
from maille.assets.settings.orsa import Nested, Orsa
from maille.assets.settings.portfolio import Controls, Portfolio
from maille.assets.settings.rates import RateModels, SwaptionQuotes
from maille.assets.settings.real_world import RealWorld
from maille.assets.settings.savings import Assumptions, Crediting, Expenses, Investment
from maille.assets.settings.scenario_file import ScenarioFile
from maille.assets.settings.sensitivities import Sensitivities
from maille.assets.settings.solvency import Solvency
from maille.assets.settings.stresses import ReferencePortfolio, SolvencySensitivities
from maille.warehouse.schema.inputs import LONGEST_MATURITY

LOCAL = "local"  # the scheduler that a refresh starts for itself
# The share of the PPE that the default company counts as own funds: the ACPR's flat rate for the 2019 close.
TYPICAL_PPE_SHARE = 0.7


class Market(EquityQuotes, SwaptionQuotes, Curve):
    pass


class Scenarios(ScenarioFile, IndexModels, RateModels):
    count: int = option(1000, "Number of stochastic scenarios", ge=1, le=1_000_000)
    years: int = option(50, "Horizon, in years", ge=1, le=120)
    maturities: int = option(30, "Longest maturity of each scenario's curve, in years", ge=10)
    sobol: bool = option(True, "Scrambled Sobol points in place of pseudo-random draws")
    antithetic: bool = option(False, "Each draw is also used with its sign changed")
    martingale_correction: bool = option(True, "Move each batch so that it reprices today's assets exactly")
    seed: int | None = option(None, "Seed of the scenarios alone. By default, `seed`", ge=0)

    @model_validator(mode="after")
    def _within_the_curve(self) -> Self:
        if self.years + self.maturities > LONGEST_MATURITY:
            raise ValueError(f"years + maturities must be at most {LONGEST_MATURITY}, where the curve ends")
        return self


class Queries(SettingsSection):
    folder: LocalPath | None = option(
        None, "Folder of your own `.sql` files. Each becomes a table, named after its file"
    )


class Compute(SettingsSection):
    threads: int | None = option(None, "Threads for kernels and queries. By default, one per core", ge=1, le=1024)
    memory: float = option(4.0, "Gigabytes of working memory for the projection: fewer threads run if need be", gt=0)
    scheduler: str | None = option(
        None,
        "A [Dask cluster](../guides/cluster.md) for the long runs: `tcp://host:port`, `tls://host:port` or `local`",
    )
    scheduler_timeout: float = option(
        30.0, "Seconds to wait for the scheduler to answer, or for it to have a worker", gt=0, le=86_400
    )

    @field_validator("scheduler")
    @classmethod
    def _an_address(cls, value: str | None) -> str | None:
        address = re.fullmatch(r"(?:tcp|tls)://(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})", value or "")
        if value in (None, LOCAL) or (address and 0 < int(address[1]) < 2**16):
            return value
        raise ValueError(f'write "{LOCAL}", or the address that the scheduler prints, such as "tcp://host:8786"')


class Settings(Close):
    seed: int = option(0, "Seed of every random draw", ge=0)
    allow_synthetic: bool = option(
        False,
        "Let synthetic contracts "
        "[join your own, or replace your run](../guides/warehouse.md#real-and-synthetic-contracts)",
    )
    portfolio: Portfolio = Portfolio()
    generator: Generator = Generator()
    market: Market = Market()
    scenarios: Scenarios = Scenarios()
    real_world: RealWorld = RealWorld()
    assumptions: Assumptions = Assumptions()
    expenses: Expenses = Expenses()
    crediting: Crediting = Crediting()
    investment: Investment = Investment()
    # Plain tables, so that they are published as JSON like any other setting.
    funds: dict[str, dict[str, dict[str, Any]]] = option(
        {},
        "By fund, its [own](../guides/rules.md#settings-by-fund) `crediting`, `investment` and `expenses`",
    )
    model: Model = Model()
    assets: Assets = Assets()
    compression: Compression = Compression()
    controls: Controls = Controls()
    sensitivities: Sensitivities = Sensitivities()
    protection: Protection = Protection()
    ifrs17: Ifrs17 = Ifrs17()
    borrower: Borrower = Borrower()
    experience: Experience = Experience()
    solvency: Solvency = Solvency()
    solvency_sensitivities: SolvencySensitivities = SolvencySensitivities()
    reference_portfolio: ReferencePortfolio = ReferencePortfolio()
    bridge: Bridge = Bridge()
    orsa: Orsa = Orsa()
    nested: Nested = Nested()
    alternatives: dict[str, Alternative] = option({}, "[Strategies to compare](../guides/alternatives.md), by name")
    allocation_frontier: AllocationFrontier = AllocationFrontier()
    key_rate_sensitivities: KeyRateSensitivities = KeyRateSensitivities()
    new_business_value: NewBusinessValue = NewBusinessValue()
    queries: Queries = Queries()
    compute: Compute = Compute()

    @property
    def joined(self) -> tuple[str, ...]:
        """Return the lines of business that join savings in Solvency II: those whose section is given, even empty.

        A synthetic line joins real contracts only with `allow_synthetic`. A user's product joins once it has said how.
        """
        if "allow_synthetic" not in vars(self):  # a step's own copy, which is given the lines if there are any
            return tuple(vars(self).get("joined", ()))
        lines = {"protection": self.protection.file, "borrower": self.borrower.file}
        products = self.model.products
        may_be_synthetic = self.allow_synthetic or not (self.portfolio.file or any(lines.values()) or products)
        ours = (name for name, file in lines.items() if self.was_set(name) and (file or may_be_synthetic))
        return (*ours, *sorted(name for name, product in products.items() if not product.unsaid))

    @property
    def may_fund_protection(self) -> bool:
        """Return whether a protection contract that names a fund joins it. Synthetic savings take none unasked."""
        return bool(self.protection.file and (self.portfolio.file or self.allow_synthetic))

    @property
    def is_default_company(self) -> bool:
        """Return whether no contract, holding or loan comes from the user, be it only as a sample to learn from."""
        portfolio, borrower = self.portfolio, self.borrower
        files = (portfolio.file, portfolio.sample, self.protection.file, borrower.file, borrower.sample)
        return not (any(files) or self.assets.from_files or self.model.products)

    @property
    def unit_costs(self) -> UnitCosts:
        """Return the costs by segment, in a step that reads `unit_cost_settings`."""
        return unit_costs(self.expenses.per_contract_by_segment, vars(self).get("funds", {}))

    @property
    def unit_cost_settings(self) -> tuple[str, ...]:
        return (f"expenses.{BY_SEGMENT}", *["funds"] * bool(fund_values(self.funds, "expenses", BY_SEGMENT)))

    @property
    def last_rates(self) -> dict[str, float]:
        """Return the rate credited last year, in the funds that have their own."""
        own = fund_values(self.funds, "crediting", "last_rate")
        return self.crediting.last_rate_by_fund | {fund: float(rate) for fund, rate in own.items()}

    @property
    def portfolio_seed(self) -> int:
        return self.seed if self.portfolio.seed is None else self.portfolio.seed

    @model_validator(mode="after")
    def _typical_measures(self) -> Self:
        """Give the default company the two measures of a typical French insurer, which a real one must ask for."""
        typical = self.is_default_company
        # Only a shipped curve is known to come with an adjustment, and another generator's scenarios may have none.
        self._default(
            "market", "volatility_adjustment", typical and self.market.curve is None and not self.scenarios.file
        )
        self._default("solvency", "admissible_ppe_share", TYPICAL_PPE_SHARE if typical else 0.0)
        # Only the user knows what backs their units, and equity alone is prudent.
        if self.portfolio.file or self.portfolio.sample:
            self._default("investment", "unit_mix", {})
        return self

    def _default(self, section: str, name: str, value: object) -> None:
        """Give a setting that the user left out this value. It still does not count as written."""
        if not self.was_set(f"{section}.{name}"):
            copy = vars(self)[section] = getattr(self, section).model_copy()
            vars(copy)[name] = value

    @model_validator(mode="after")
    def _alternatives_have_names(self) -> Self:
        refuse_reserved(self.alternatives)
        return self

    @model_validator(mode="after")
    def _own_funds_are_of_lines(self) -> Self:
        lines = ["protection", "borrower", *self.model.products]
        for name in self.solvency.own_funds_by_line:
            if name not in lines:
                raise ValueError(f"solvency.own_funds_by_line.{name} names no line. Choose from {', '.join(lines)}")
        return self

    @model_validator(mode="after")
    def _funds_fit_the_company(self) -> Self:
        for name, overrides in self.funds.items():
            check_fund(name, overrides, vars(self))
        return self

    @model_validator(mode="after")
    def _plans_fit_the_company(self) -> Self:
        plans = {f"orsa.custom.{name}": self.orsa.paths()[name].over(self.orsa) for name in self.orsa.custom}
        for place, plan in ({"orsa": self.orsa} | plans).items():
            years = range(1, self.orsa.years + 1) if plan.investment or plan.funds else ()
            for year, fund in product(years, ("", *self.funds, *plan.funds)):
                where = f"{place}.investment, in year {year}{fund and f' and fund {fund}'}"
                try:
                    term = plan.investment_of(fund, year, self.investment, self.funds).bond_term
                except ValidationError as error:
                    raise ValueError(f"{where}: {first_problem(error)}") from None
                if term > self.scenarios.maturities:
                    raise ValueError(f"{where}: bond_term is {term} years: raise scenarios.maturities to at least that")
        return self

    @model_validator(mode="after")
    def _curves_reach_every_bond(self) -> Self:
        needs = {
            "assets.longest_bond": 0 if self.assets.from_files else self.assets.longest_bond,
            "investment.bond_term": self.investment.bond_term,
            "crediting.market_maturity": self.crediting.market_maturity,
        }
        for section, key in (("investment", "bond_term"), ("crediting", "market_maturity")):
            own = fund_values(self.funds, section, key)
            needs |= {f"funds.{fund}.{section}.{key}": int(float(years)) for fund, years in own.items()}
        for name, years in needs.items():
            if years > self.scenarios.maturities:
                raise ValueError(f"{name} is {years} years: raise scenarios.maturities to at least that")
        return self
