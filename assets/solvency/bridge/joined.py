"""Protection, loans and users' products at one step of the bridge. Their assets are assumed, so follow them."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import polars as pl

from maille.assets.assumptions.parameters import investment_policy
from maille.assets.market.curve.factors import basic_factors
from maille.assets.products.assets import products_of
from maille.assets.runtime.reader import Read, reading
from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.backed import PassingYear
from maille.assets.solvency.lines.backing import YIELDS
from maille.assets.solvency.lines.blended import BlendedLine
from maille.assets.solvency.lines.company import published_line
from maille.assets.solvency.lines.line import Line
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.borrower.loans import LOANS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.scenarios import SCENARIO_CURVES, SCENARIOS
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS

BOOKS = {"protection": PROTECTION_CONTRACTS, "borrower": LOANS}
MARKET = (YIELD_CURVE, SCENARIOS, SCENARIO_CURVES)


@dataclass(frozen=True, eq=False)
class JoinedLine:
    """Some contracts of a line, on the assumptions of one close: its `read` and `settings`."""

    name: str
    table: Table  # of its contracts
    contracts: pl.DataFrame
    day: date  # of the contracts
    read: Read
    settings: Settings
    own_funds: float
    years: float = 0.0  # that have passed since `day`, as expected

    @classmethod
    def closed(cls, name: str, read: Read, settings: Settings) -> Self:
        table = BOOKS.get(name) or products_of(settings)[name].policies_table
        own_funds = settings.solvency.own_funds_by_line.get(name, 0.0)
        return cls(name, table, read(table), settings.valuation_date, read, settings, own_funds)

    def is_like(self, other: "JoinedLine") -> bool:
        same = (self.day, self.own_funds, self.years) == (other.day, other.own_funds, other.years)
        return same and self.read is other.read and self.contracts.equals(other.contracts)

    def stayers(self, earlier: "JoinedLine") -> Self:
        """Return the line without the contracts that are new. If no id is in both, none can be told to be."""
        kept = self.contracts.join(earlier.contracts, on=list(self.table.key), how="semi", maintain_order="left")
        return replace(self, contracts=kept) if kept.height else self

    def built(self, tables: Frames) -> Line:
        """Return the line in the market of `tables`."""
        read = reading({self.table: self.contracts} | {table: tables[table] for table in MARKET}, self.read)
        settings = self.settings.model_copy(update={"valuation_date": self.day})
        line = published_line(self.name, read, settings, self.own_funds)
        if not self.years:
            return line
        basic, policy = basic_factors(tables[YIELD_CURVE]), investment_policy(tables[ASSUMPTIONS])
        year = PassingYear(basic, {name: 1 / (1 - policy[payout]) for name, payout in YIELDS.items()})
        tax_rate = tables[ASSUMPTIONS].filter(setting="assumptions.tax_rate")["value"].item()
        line, left = line.on(basic, basic), self.years
        while left > 0:
            later, _ = line.a_year_later(year, tax_rate)
            if left < 1:
                return BlendedLine(line, later, left)
            line, left = later, left - 1
        return line
