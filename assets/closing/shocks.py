"""Shocks to a closing: its value after each, and what each contract then loses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from maille.assets.closing.closing import Closing, Pooled
from maille.assets.closing.contracts import Book, Flags, LifeShock
from maille.assets.closing.run import Run, value
from maille.assets.holdings.moves import market_values
from maille.assets.savings.hedges import Hedges, after_equity_move
from maille.assets.savings.unit_flows import STOCHASTIC
from maille.assets.savings.units import bond_change, by_unit_fund, unit_factors, unit_mixes
from maille.kernels.arrays import Floats
from maille.kernels.savings.floors import Floors
from maille.kernels.savings.records import Liabilities, Rules
from maille.kernels.savings.restart import terms_of_rows
from maille.kernels.savings.schedule import opening_charges

EXPENSES = ("per_contract", "on_reserve", "on_death", "on_lapse", "on_assets")


@dataclass(frozen=True)
class Shock:
    """An instant change. Its parts can be combined."""

    curve: Floats | None = None  # in place of the closing's. Bonds are priced again
    lines: Floats | float = 0.0  # relative change of each line's market value
    units: Mapping[str, float] = field(default_factory=dict)  # the same for each asset of the mixes of units
    life: LifeShock | None = None  # for the contracts whose own best estimate it raises
    expenses: float = 0.0  # relative change of all but commissions
    inflation: float = 0.0  # added to that of expenses

    @property
    def moves_assets(self) -> bool:
        return self.curve is not None or bool(np.any(self.lines))

    @property
    def key(self) -> object:
        """Equal for shocks that do the same."""
        arrays = (None if each is None else np.asarray(each).tobytes() for each in (self.curve, self.lines))
        return (*arrays, tuple(self.units.items()), self.life, self.expenses, self.inflation)

    def rules(self, rules: Rules) -> Rules:
        costs = {name: getattr(rules.expenses, name) * (1 + self.expenses) for name in EXPENSES}
        return rules._replace(
            expenses=rules.expenses._replace(**costs, inflation=rules.expenses.inflation + self.inflation)
        )

    def moved_lines(self, closing: Closing) -> pl.DataFrame:
        economy, values = closing.economy, closing.lines["market_value"].to_numpy()
        if self.curve is not None:
            values = market_values(closing.lines, economy.curve, self.curve, closing.policy, economy.series)
        return closing.lines.with_columns(market_value=values * (1 + self.lines))

    def applied(self, closing: Closing) -> Closing:
        """The closing after the shock's market moves, from which others can be measured."""
        factors, pooled = self.unit_factors(closing), closing.pooled
        if (factors != 1).any():
            amounts = pooled.contracts.amounts.copy()
            for book in pooled.books.values():
                amounts[1, book.members] *= _by_row(book.cohorts, factors)[book.cohort]
            growth = by_unit_fund(dict(zip(unit_mixes(closing.policy), factors, strict=True)))
            contracts = replace(pooled.contracts, amounts=amounts).with_floors_after(growth)
            pooled = Pooled.of(contracts, closing.economy.years, closing.rules, closing.policy)
        moved = replace(closing, lines=self.moved_lines(closing), pooled=pooled, hedges=self.hedges(closing))
        return moved if self.curve is None else moved.on(self.curve)

    def hedges(self, closing: Closing) -> Hedges:
        """Puts are on the listed equity that backs units."""
        return after_equity_move(closing.hedges, self.units.get("equity", 0.0))

    def unit_factors(self, closing: Closing) -> Floats:
        """By mix."""
        moved = {} if self.curve is None else bond_change(closing.policy, closing.economy.curve, self.curve)
        return np.array(list(unit_factors(closing.policy, {**self.units, **moved}).values()))


class Base:
    """A closing with its unshocked run. `books` are those of its contracts, unless others are to be valued in it."""

    def __init__(self, closing: Closing, run: Run, books: Mapping[str, Book] | None = None) -> None:
        self.closing, self.run, self.books = closing, run, books or closing.pooled.books
        self._hurt: dict[tuple[str, LifeShock], Flags] = {}

    @classmethod
    def of(cls, closing: Closing, threads: int = 1) -> "Base":
        return cls(closing, value(closing.rules, closing.funds(), closing.economy, threads, keep=True))

    @cached_property
    def contract_values(self) -> dict[str, Floats]:
        return {name: self._worth(self.run, name) for name in self.books}

    def hurt(self, fund: str, life: LifeShock) -> Flags:
        """The contracts that are worth more under the shock, at the rates that their fund credits without it."""
        if (fund, life) not in self._hurt:
            shocked = self._surrender_costs(self.run, fund) if life.surrendered else self._worth(self.run, fund, life)
            self._hurt[fund, life] = shocked > self.contract_values[fund]
        return self._hurt[fund, life]

    def reserves_hit(self, life: LifeShock) -> float:
        return sum(float((book.amounts[:2] * self.hurt(name, life)).sum()) for name, book in self.books.items())

    def changes_nothing(self, shock: Shock) -> bool:
        moves_units = bool((shock.unit_factors(self.closing) != 1).any())
        moves_units |= shock.hedges(self.closing) != self.closing.hedges
        return not (shock.moves_assets or moves_units or shock.life or shock.expenses or shock.inflation)

    def under(self, shock: Shock, threads: int = 1, keep: bool = False) -> Run:
        """The run after `shock`, on the same random numbers. What is surrendered at once has left its assets."""
        closing, rules, factors = self.closing, shock.rules(self.closing.rules), shock.unit_factors(self.closing)
        liabilities = dict(closing.pooled.liabilities)
        if shock.life:
            liabilities = {
                name: book.liabilities(shock.life, self.hurt(name, shock.life)) for name, book in self.books.items()
            }
        economy = closing.economy if shock.curve is None else closing.economy.on(shock.curve)
        moved = replace(closing, lines=shock.moved_lines(closing), economy=economy) if shock.moves_assets else closing
        floors = {name: self._floors(name, shock.life, factors) for name in self.books}
        options = moved.options_with(floors, shock.hedges(closing))
        funds = moved.funds({name: _with_units_times(each, factors) for name, each in liabilities.items()}, options)
        if shock.life and shock.life.surrendered:
            for name, (left, opening) in funds.items():
                before = closing.pooled.liabilities[name]
                euros = before.rows["euro_reserve"].sum() - left.rows["euro_reserve"].sum()
                before = _with_units_times(before, factors)
                units = before.rows["unit_reserve"].sum() - left.rows["unit_reserve"].sum()
                charges = _surrender_charges(before) - _surrender_charges(left)
                cost = rules.expenses.on_lapse * (euros + units - charges) - charges
                opening.accounts["ceded_result"] = ceded = -opening.treaty.share * cost
                cost += ceded
                opening.accounts["cash"] -= euros + cost
                opening.accounts["own_funds"] -= cost
        return value(rules, funds, economy, threads, keep)

    def contract_losses(self, shock: Shock, run: Run) -> dict[str, Floats]:
        """Each contract's part of the fall of its fund's assets less best estimate, in the `run` under `shock`.

        It bears its own units, and a share of the fund's other assets and recoverables that goes by `shares`.
        """
        losses, factors = {}, shock.unit_factors(self.closing)
        moved = shock.moved_lines(self.closing).select(
            "fund", gain=pl.col("market_value") - self.closing.lines["market_value"]
        )
        covered = dict(zip(run.openings, _covers(run) - _covers(self.run), strict=True))
        for name, book in self.books.items():
            growth = _by_row(book.cohorts, factors)
            values = self._worth(run, name, factors=factors)
            if life := shock.life:
                hit = self._worth(run, name, life, factors)
                if life.surrendered:
                    hit = values + life.surrendered * (self._surrender_costs(run, name, growth) - values)
                values = np.where(self.hurt(name, life), hit, values)
            shared = moved.filter(fund=name)["gain"].to_numpy().sum() + covered[name]
            gains = book.amounts[1] * (growth[book.cohort] - 1) + shares(book) * shared
            losses[name] = values - self.contract_values[name] - gains
        return losses

    def _floors(self, fund: str, life: LifeShock | None, factors: Floats) -> Floors | None:
        floors = self.books[fund].held_floors(life, self.hurt(fund, life) if life else None)
        return floors.moved(factors) if floors else None

    def _worth(self, run: Run, fund: str, life: LifeShock | None = None, factors: Floats | None = None) -> Floats:
        """`factors` multiply the units of each mix."""
        book = self.books[fund]
        cohorts = life.applied(book.cohorts) if life else book.cohorts
        values = run.valuer.values({fund: (cohorts, np.arange(cohorts.rows.size, dtype=np.uint32))}, STOCHASTIC)
        units = values["unit_reserve"] * (1.0 if factors is None else _by_row(book.cohorts, factors))
        if book.floors:
            economy, floors = run.economy, book.floors if factors is None else book.floors.moved(factors)
            discount = economy.deflator * economy.weight[:, None]
            units += floors.following(cohorts).values(economy.market.units, discount, units.size)
        return book.worth(values | {"unit_reserve": units})

    def _surrender_costs(self, run: Run, fund: str, units: Floats | None = None) -> Floats:
        book = self.books[fund]
        reserves = book.amounts[0] + book.amounts[1] * (1.0 if units is None else units[book.cohort])
        return np.asarray(reserves * (1 - _charge_rates(book.cohorts))[book.cohort] * (1 + run.rules.expenses.on_lapse))


def shares(book: Book) -> Floats:
    """Each contract's share of what belongs to its fund: by euro reserves, or else by units, or else by count."""
    amounts = next((each for each in book.amounts if each.any()), np.ones(book.cohort.size))
    return np.asarray(amounts / amounts.sum())


def _covers(run: Run) -> Floats:
    """By fund: its hedges, and what its reinsurer owes or has paid at once."""
    return np.asarray(run.mean("hedges") + run.recoverables - run.first["ceded_result"][:, 0])


def _charge_rates(liabilities: Liabilities) -> Floats:
    return opening_charges(liabilities.terms)[0][terms_of_rows(liabilities)]


def _surrender_charges(liabilities: Liabilities) -> float:
    """What would be kept if every row left at once."""
    rows = liabilities.rows
    return float(((rows["euro_reserve"] + rows["unit_reserve"]) * _charge_rates(liabilities)).sum())


def _by_row(liabilities: Liabilities, by_mix: Floats) -> Floats:
    return np.asarray(by_mix[liabilities.terms["unit_mix"][terms_of_rows(liabilities)]])


def _with_units_times(liabilities: Liabilities, factors: Floats) -> Liabilities:
    if (factors == 1).all():
        return liabilities
    rows = liabilities.rows.copy()
    rows["unit_reserve"] *= _by_row(liabilities, factors)
    return liabilities._replace(rows=rows)
