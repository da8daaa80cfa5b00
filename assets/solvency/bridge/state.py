"""The company at one step of the bridge, as the inputs from which its SCR is measured."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, Self, cast

import polars as pl

from maille.assets.holdings.purchases import with_cash
from maille.assets.holdings.reserves import by_fund, fund_sums, fund_totals
from maille.assets.market.curve.published import SYMMETRIC_ADJUSTMENTS
from maille.assets.runtime.groups import totals_by
from maille.assets.runtime.reader import Read, in_blocks, reading
from maille.assets.runtime.step import Frames
from maille.assets.savings.analysis.inputs import alike, are_close, horizon, valued_inputs
from maille.assets.savings.portfolio.cohorts import group_blocks, valued_columns, with_profile
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.funds import UnitCosts
from maille.assets.settings.root import Compute, Settings
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.bridge.joined import JoinedLine
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.lines.savings import SavingsLine
from maille.assets.solvency.standard_formula.dated import dated_options, rules_of
from maille.assets.solvency.standard_formula.revaluation import Revaluer
from maille.assets.solvency.standard_formula.tables import curves_under, regimes
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS
from maille.warehouse.schema.savings.model_points import COHORT_MEMBERS, COHORTS

ByFund = Mapping[str, float]
Levels = dict[str, tuple[float, float]]  # by regime: own funds, and the SCR
RESERVES = ("ppe", "capitalisation_reserve", "pre")


class Book(NamedTuple):
    """Savings contracts at one date, with the costs that their segments bear."""

    contracts: pl.DataFrame  # the `valued_columns`
    day: date
    costs: UnitCosts

    def profiled(self) -> pl.DataFrame:
        return with_profile(self.contracts, self.day, self.costs)

    def is_like(self, other: "Book") -> bool:
        return self[1:] == other[1:] and (self.contracts is other.contracts or are_close(self[0], other[0]))


@dataclass(frozen=True)
class CompanyState:
    """All that own funds and the SCR depend on."""

    book: Book
    tables: Frames  # what values savings, but for their cohorts
    options: Solvency
    curve_day: date  # which says by which method a published curve was made
    lines: Mapping[str, JoinedLine]

    @classmethod
    def closed(cls, read: Read, settings: Settings) -> Self:
        """Return the company as a close had it."""
        day, options = settings.valuation_date, settings.solvency
        book = Book(valued_columns(read, settings.investment.unit_funds), day, settings.unit_costs)
        if options.symmetric_adjustment is None:
            options = options.model_copy(update={"symmetric_adjustment": SYMMETRIC_ADJUSTMENTS.get(day, 0.0)})
        lines = {name: JoinedLine.closed(name, read, settings) for name in settings.joined}
        return cls(book, valued_inputs(read) | {CURVE_PARAMETERS: read(CURVE_PARAMETERS)}, options, day, lines)

    def is_like(self, other: "CompanyState") -> bool:
        """Return whether they differ by rounding alone."""
        tables = {table: frame for table, frame in self.tables.items() if frame is not other.tables[table]}
        return (
            (vars(self.options), self.curve_day) == (vars(other.options), other.curve_day)
            and self.lines.keys() == other.lines.keys()
            and all(line.is_like(other.lines[name]) for name, line in self.lines.items())
            and self.book.is_like(other.book)
            and alike(tables, other.tables)
        )

    def with_tables(self, tables: Frames) -> Self:
        return replace(self, tables={**self.tables, **tables})

    def with_options(self, later: Solvency, *names: str) -> Self:
        return replace(self, options=self.options.model_copy(update={name: getattr(later, name) for name in names}))

    def with_contracts(self, contracts: pl.DataFrame) -> Self:
        return replace(self, book=self.book._replace(contracts=contracts))

    def settled(self, cash: ByFund, later: Frames) -> Self:
        """Add `cash` to the funds, and balance their sheets with the contracts: own funds take the difference.

        A new fund starts from nothing, at its rate in the `later` tables. One with no contract left joins the largest.
        """
        totals = fund_totals(self.book.contracts)
        heir = totals["fund"][int(totals["euro_reserve"].to_numpy().argmax())]
        fund = pl.when(pl.col("fund").is_in(totals["fund"].implode())).then("fund").otherwise(pl.lit(heir))
        holdings = with_cash(self.tables[HOLDINGS], dict.fromkeys(totals["fund"], 0.0) | dict(cash))
        holdings = holdings.with_columns(fund=fund)
        newcomers = later[PPE_VINTAGES].join(self.tables[FUNDS], on="fund", how="anti").with_columns(ppe=0.0)
        vintages = pl.concat([self.tables[PPE_VINTAGES].with_columns(fund=fund), newcomers])
        labels = vintages.drop("ppe").unique(PPE_VINTAGES.key, keep="first")
        vintages = totals_by([vintages], PPE_VINTAGES.key, ["ppe"]).join(
            labels, PPE_VINTAGES.key, maintain_order="left"
        )
        has_euros = pl.col("fund").is_in(totals.filter(pl.col("euro_reserve") > 0)["fund"].implode())
        vintages = vintages.join(totals, on="fund", how="semi").with_columns(pl.col("ppe") * has_euros)

        def summed(frame: pl.DataFrame, name: str) -> pl.Expr:
            return by_fund(fund_sums(frame, name)).fill_null(0).alias(name)

        before = self.tables[FUNDS].with_columns(fund=fund)
        rates = dict(pl.concat(each[FUNDS]["fund", "last_credited_rate"] for each in (later, self.tables)).rows())
        funds = totals.with_columns(
            summed(vintages, "ppe"), *(summed(before, name) for name in RESERVES[1:]), last_credited_rate=by_fund(rates)
        ).with_columns(own_funds=summed(holdings, "book_value") - pl.sum_horizontal("euro_reserve", *RESERVES))
        sheets = {HOLDINGS: holdings, FUNDS: funds, PPE_VINTAGES: vintages}
        return self.with_tables({table: frame.select(self.tables[table].columns) for table, frame in sheets.items()})


class Measurer:
    """Measures states in turn. It groups contracts again only when they have changed."""

    def __init__(self, settings: Settings, compute: Compute) -> None:
        self._settings, self._compute = settings, compute
        self._book: Book | None = None
        self._grouped: Frames = {}

    def levels(self, state: CompanyState) -> Levels:
        read = reading({**state.tables, **self._cohorts(state), CONTRACTS: state.book.contracts})
        model = SavingsModel.from_tables(read, Contracts.published(read, "exact", by_contract=True))
        joined = (line.built(state.tables) for line in state.lines.values())
        company = cast(Company, (SavingsLine(model.with_fixed_bonds(), keep=False), *joined))
        settings = self._settings.model_copy(update={"solvency": state.options, "valuation_date": state.curve_day})
        options = dated_options(read, settings, company, self._compute)
        revaluer, levels = Revaluer(company, options, self._compute), {}
        for regime in regimes(rules_of(company, options)):
            figures = revaluer.measure(regime, curves_under(regime, read, options, state.curve_day)).assessment.figures
            levels[regime.name] = figures["own_funds"], figures["scr"]
        return levels

    def _cohorts(self, state: CompanyState) -> Frames:
        if self._book is not state.book:
            blocks = list(in_blocks(state.book.profiled()))
            ids, lapses = (block.select("contract_id") for block in blocks), state.tables[LAPSE_RATES]
            cohorts, members = group_blocks(blocks, ids, lapses, horizon(state.tables), self._compute.threads)
            self._book, self._grouped = state.book, {COHORTS: cohorts, COHORT_MEMBERS: pl.concat(members)}
        return self._grouped
