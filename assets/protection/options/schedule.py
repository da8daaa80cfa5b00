"""The schedule that a fund's projection takes for its protection contracts, read from their deterministic flows.

The book is projected once with no bonus, and once for each year with a bonus in that year alone. Flows are linear in
the cover that each bonus buys, so these give those of any scenario.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.protection.book import AMOUNTS, CLASS, ProtectionBook
from maille.assets.protection.flows import ProtectionFlows
from maille.assets.protection.options.layers import NO_YIELD, PROBE, ClassProjection, revaluation
from maille.assets.protection.pools import ContractPools
from maille.assets.runtime.groups import distinct
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Frames
from maille.assets.settings.protection import ProtectionProduct
from maille.assets.settings.root import Settings
from maille.kernels.arrays import Flags, Floats, Integers
from maille.kernels.savings import protection_schedule as kernel
from maille.kernels.savings.protection_schedule import ProtectionSchedule
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.schema.protection.in_funds import PROTECTION_CLASSES, PROTECTION_SCHEDULE
from maille.warehouse.text import quoted

MOST_ALONE = 2000  # contracts of a fund that can each be a class, since one takes up to 500 kB


def books_by_fund(read: Read, settings: Settings) -> dict[str, ProtectionBook]:
    """Return the contracts of each fund that has some, in a step that can read `ProtectionBook.published`."""
    book, fund = ProtectionBook.published(read, settings), read(PROTECTION_CONTRACTS, "fund")["fund"]
    books = {name: replace(book, contracts=book.contracts.filter(fund == name)) for name in sorted(set(fund) - {None})}
    for name, own in books.items():
        if own.per_year > 1:
            raise InputError(
                f"Fund {quoted(name)} holds protection contracts, and a fund is projected by whole years. "
                'Set protection.step = "year".'
            )
        for product in own.contracts["product"].unique().sort():
            if own.products[product].quota_share:
                raise InputError(
                    f"Fund {quoted(name)} holds contracts of product {quoted(product)}, which has a quota_share. A "
                    "fund can only cede a share of its whole result: replace it by assumptions.quota_shares, or leave "
                    "the fund of these contracts empty."
                )
    return books


def outside_funds(contracts: pl.DataFrame) -> pl.DataFrame:
    """Return the contracts that have no fund. If all have one, a row with no amounts stands for none."""
    outside = contracts.filter(pl.col("fund").is_null())
    return (
        outside if outside.height else contracts.head(1).with_columns(pl.col(n) * 0 for n in AMOUNTS if n in contracts)
    )


def is_by_contract(book: ProtectionBook, method: str) -> bool:
    """Return whether each contract is a class of its own, under that `method` of compression."""
    return method == "none" and book.contracts.height <= MOST_ALONE


def classes_of(book: ProtectionBook, by_contract: bool, hit: Flags | None = None) -> tuple[pl.DataFrame, Integers]:
    """Return the classes, and that of each contract. Those that a selective shock has `hit` are apart."""
    contract = pl.col("contract_id") if by_contract else pl.lit(None, pl.String)
    is_hit = pl.lit(True) if hit is None else pl.Series(hit)
    keys = book.contracts.select(*CLASS, contract_id=contract, is_hit=is_hit)
    return distinct(keys, keys.columns)


def schedule_of(
    book: ProtectionBook,
    by_contract: bool,
    shock: Shock = NO_SHOCK,
    hit: Flags | None = None,
    years: int | None = None,
    threads: int = 1,
) -> ProtectionSchedule:
    """Return the schedule of a book's first `years`, or of all. A selective `shock` bears on the contracts in `hit`."""
    classes, member = classes_of(book, by_contract, hit)
    products = [book.products[name] for name in classes["product"]]
    shocks = [shock if is_hit else shock.without_laws() for is_hit in classes["is_hit"]]
    terms = np.zeros(classes.height, kernel.CLASS)
    for number, (product, own) in enumerate(zip(products, shocks, strict=True)):
        for name, value in _terms(product, own).items():
            terms[name][number] = value
    terms["technical_rate"], left = classes["technical_rate"].to_numpy(), np.zeros(classes.height, np.int64)
    np.maximum.at(left, member, book.years_left)
    terms["years"] = left if years is None else np.minimum(left, years)
    schedule = ProtectionSchedule.of(terms)

    # A surrender value is not a share of a class's reserve, but it is one of those whose penalty ends in one year.
    penalty, penalty_years = np.array([(each.surrender_penalty, each.penalty_years) for each in products]).T
    penalised = np.clip(penalty_years[member] - book.contracts["seniority"].to_numpy(), 0, book.years + 1)
    groups, group = np.unique(member * (book.years + 2) + penalised.astype(np.int64), return_inverse=True)
    owner, penalised = np.divmod(groups, book.years + 2)
    kept = 1 - penalty[owner, None] * (np.arange(1, book.years + 1) < penalised[:, None])
    projection, firsts = ClassProjection(book, shock, hit, group, threads), np.unique(owner, return_index=True)[1]

    def projected(earned: Floats) -> tuple[Floats, Floats]:
        flows = projection.flows(earned)
        return np.add.reduceat(_amounts(flows, kept), firsts), np.add.reduceat(flows.opening_reserve[:, 0], firsts)

    def store(layer: int, amounts: Floats) -> None:
        number, t, place = schedule.places(layer)
        schedule.flows.view(np.float64).reshape(-1, amounts.shape[2])[place] = amounts[number, t - 1]

    guaranteed, schedule.classes["reserve"] = projected(np.full(book.years, NO_YIELD))
    store(0, guaranteed)
    probe = terms["technical_rate"].max() + PROBE
    bonus = revaluation(np.ones(1), terms["technical_rate"], probe)[:, None, None]
    for year in range(1, terms["years"][terms["profit_share"] > 0].max(initial=0) + 1):
        probed, _ = projected(np.where(np.arange(1, book.years + 1) == year, probe, NO_YIELD))
        store(year, (probed - guaranteed) / bonus)
    return schedule


def _terms(product: ProtectionProduct, shock: Shock) -> dict[str, float]:
    """Return the terms of a class of that product. Only what is bought as savings reacts to the market."""
    lowest = min(product.lapses)
    lowest = min(max(lowest + max(lowest * shock.lapses, -shock.largest_fall), 0.0), 1.0)
    return {
        "profit_share": product.profit_share,
        "handling": product.on_claims * (1 + shock.expenses),
        "reaction": (product.surrender and product.profit_share > 0) * (1 + shock.dynamic_lapses),
        "least_lapse": -lowest / (1 - lowest) if lowest < 1 else 0.0,
    }


def _amounts(flows: ProtectionFlows, kept: Floats) -> Floats:
    """Return the fields of FLOW as (groups, years, fields). What a mass lapse pays at once counts as an expense."""
    expenses = flows.commissions + flows.expenses + flows.immediate_surrenders
    amounts = flows._asdict() | {
        "expenses": expenses,
        "interest": flows.technical_interest,
        "margin": flows.loadings - expenses + flows.death_release - flows.deaths,
        "released": flows.lapse_release,
        "surrender_value": flows.reserve * kept,
    }
    return np.stack([amounts[name] for name in kernel.FLOW.names or ()], axis=2)


def schedule_tables(books: Mapping[str, ProtectionBook], method: str, notify: Notify, threads: int) -> Frames:
    """Return `protection_classes` and `protection_schedule`."""
    classes, flows, first = list[pl.DataFrame](), list[pl.DataFrame](), 1
    for fund, book in books.items():
        by_contract = is_by_contract(book, method)
        if method == "none" and not by_contract:
            notify(
                f"Fund {quoted(fund)} has over {MOST_ALONE:,} protection contracts, so they stay in classes in spite "
                "of compression.method. That changes no figure."
            )
        book = book if by_contract else ContractPools(book).book
        schedule, names = schedule_of(book, by_contract, threads=threads), classes_of(book, by_contract)[0]
        terms = {name: schedule.classes[name].copy() for name in (*kernel.CLASS_TERMS, "years")}
        classes.append(names.with_columns(class_id=first + pl.int_range(pl.len()), fund=pl.lit(fund), **terms))
        keys = np.empty((3, schedule.flows.size), np.int32)
        for layer in range(schedule.years + 1):
            number, t, place = schedule.places(layer)
            keys[:, place] = number + first, t, np.full(t.size, layer)
        flows.append(
            pl.DataFrame(dict(zip(PROTECTION_SCHEDULE.key, keys, strict=True))).hstack(pl.DataFrame(schedule.flows))
        )
        first += names.height
    return {
        PROTECTION_CLASSES: pl.concat(classes).select(PROTECTION_CLASSES.names),
        PROTECTION_SCHEDULE: pl.concat(flows),
    }
