"""A line of business whose assets are assumed: protection, borrower insurance, or a user's own product."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.threads import thread_count
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.figures import Books, Value, Volumes
from maille.assets.solvency.lines.flows.figures import LineFlows
from maille.assets.solvency.lines.line import Module, ShockRun
from maille.kernels.arrays import Floats
from maille.warehouse.schema.holdings import HOLDINGS
from maille.warehouse.schema.validation import TYPES

HELD = {column.name: TYPES[column.kind] for column in HOLDINGS.columns} | {"duration": pl.Float64}
NO_HOLDINGS = pl.DataFrame(schema=HELD)


class PassingYear(NamedTuple):
    """The market and the experience of one planning year of the ORSA."""

    curve: Floats  # at its end
    growth: Mapping[str, float]  # of equity and property, from 1
    experience: Shock = NO_SHOCK  # of this year alone


class YearAccounts(NamedTuple):
    """A line's statutory flows of one year, in euros."""

    premiums: float
    benefits: float
    expenses: float  # with commissions
    reinsurance: float  # received, less paid
    financial_result: float  # on its own holdings, and on these flows until the end of the year
    released: float  # the cash that is left at the end of the year, once its holdings are traded


class Obligations(Protocol):
    """The contracts of a `BackedLine`, and the holdings that are set aside for them."""

    @property
    def holdings(self) -> pl.DataFrame:
        """The columns of HELD."""

    @property
    def reserves(self) -> tuple[float, float]:
        """The statutory reserves: gross, and the part that is ceded."""

    def on(self, curve: Floats) -> Self:
        """Return them valued on another curve. Market values stay."""

    def moved(self, curve: Floats | None, changes: Floats) -> Self:
        """Return them after an instant move to `curve`, if any, and a relative change of the value of each holding."""

    def value(self, shock: Shock, module: Module | None) -> Value:
        """Return their value with the laws and costs of `shock`, on the obligations of that module or on all."""

    def flows(self) -> LineFlows: ...

    def volumes(self) -> Volumes: ...

    def a_year_later(self, year: PassingYear) -> tuple[Self, YearAccounts]: ...


@runtime_checkable
class Selling(Obligations, Protocol):
    """Obligations whose latest contracts can be sold again, which gives their line a value of new business."""

    def recent_sales(self, years: int) -> Mapping[str, Self]:
        """Return by product a mean year of the contracts in force from those latest years, as they were at issue."""

    def repriced(self, factor: float) -> Self:
        """Return them with their premiums multiplied."""

    def plus(self, new: "Selling") -> Self: ...

    def deflated_reserves(self) -> Floats:
        """Return the present value of the statutory reserves at the end of each year from 1, net of reinsurance."""


@dataclass(frozen=True)
class BackedLine:
    """A `Line` of some obligations. Its own funds, and any reserves that have no holdings, are in bills."""

    name: str
    obligations: Obligations
    curve: Floats
    basic: Floats  # without the volatility adjustment
    own_funds: float
    bills: float  # market value of one-year government bills
    bills_book: float
    tax_losses: float

    @classmethod
    def of(cls, name: str, obligations: Obligations, curve: Floats, basic: Floats, own_funds: float) -> Self:
        gross, ceded = obligations.reserves
        bills = own_funds + gross - ceded - float(obligations.holdings["book_value"].to_numpy().sum())
        return cls(name, obligations, curve, basic, own_funds, bills, bills, 0.0)

    @property
    def holdings(self) -> pl.DataFrame:
        """The holdings of its obligations, and then its bills."""
        bills = {"holding_id": "bills", "asset_class": "bond", "kind": "fixed", "issuer_type": "government"}
        amounts = {"book_value": self.bills_book, "market_value": self.bills, "duration": self.curve[1]}
        frames = [self.obligations.holdings.select(list(HELD)), pl.DataFrame([bills | amounts], HELD)]
        return pl.concat(frames, how="vertical_relaxed").with_columns(fund=pl.lit(self.name))

    def books(self) -> Books:
        gross, ceded = self.obligations.reserves
        return Books(gross, self.own_funds, ceded)

    def on(self, curve: Floats, basic: Floats) -> Self:
        obligations = self.obligations if np.array_equal(curve, self.curve) else self.obligations.on(curve)
        return replace(self, obligations=obligations, curve=curve, basic=basic)

    def shocked(self, shock: Shock) -> Self:
        if not shock.moves_holdings():
            return self
        changes = shock.holding_changes(self.holdings)
        bills = self.bills * (1 + changes[-1])
        if (curves := shock.curves(self.curve, self.basic)) is None:
            return replace(self, obligations=self.obligations.moved(None, changes[:-1]), bills=bills)
        # No volatility adjustment moves a market value, so the holdings go from one basic curve to the other.
        curve, basic = curves
        moved = self.on(self.basic, self.basic).obligations.moved(basic, changes[:-1])
        return replace(self, obligations=moved, curve=basic, bills=bills * basic[1] / self.basic[1]).on(curve, basic)

    def is_moved_by(self, shock: Shock) -> bool:
        return shock.moves_holdings() or shock.without_market() != NO_SHOCK

    def value(self, compute: Compute) -> Value:
        return self._under(ShockRun(NO_SHOCK))

    def values(self, runs: Sequence[ShockRun], compute: Compute, advance: Advance) -> list[Value]:
        """Value the runs on threads, never on a cluster: they share what the obligations have worked out."""
        return map_blocks(self._under, runs, thread_count(compute), advance)

    def flows(self, compute: Compute) -> LineFlows:
        return self.obligations.flows()

    def volumes(self, options: Solvency, compute: Compute) -> Volumes:
        return self.obligations.volumes()

    def _under(self, run: ShockRun) -> Value:
        line = self.shocked(run.shock)
        found = line.obligations.value(run.shock.without_market(), run.module)
        return found._replace(assets=found.assets + line.bills)

    def a_year_later(self, year: PassingYear, tax_rate: float) -> tuple[Self, dict[str, float]]:
        """Return the line and its year's accounts, before dividends. Shareholders make up negative own funds."""
        line, accounts = self.obligations.a_year_later(year)
        redeemed = self.bills / self.curve[1]
        (before, ceded_before), (after, ceded) = self.obligations.reserves, line.reserves
        flows = accounts._asdict() | {
            "financial_result": accounts.financial_result + redeemed - self.bills_book,
            "reserve_change": after - ceded - (before - ceded_before),
        }
        result = flows["premiums"] + flows["reinsurance"] + flows["financial_result"]
        result -= flows["benefits"] + flows["expenses"] + flows["reserve_change"]
        tax = tax_rate * max(result - self.tax_losses, 0.0)
        top_up = max(tax - result - self.own_funds, 0.0)
        bills = redeemed + flows.pop("released") - tax + top_up
        own_funds, losses = self.own_funds + result - tax + top_up, max(self.tax_losses - result, 0.0)
        later = type(self)(self.name, line, year.curve, year.curve, own_funds, bills, bills, losses)
        return later, flows | {"result": result, "tax": tax, "top_up": top_up}

    def paying(self, dividend: float) -> Self:
        return replace(self, **{name: getattr(self, name) - dividend for name in ("own_funds", "bills", "bills_book")})
