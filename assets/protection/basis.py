"""Turns contracts, products and mortality tables into the kernel's arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from maille.assets.assumptions.laws.mortality import death_rates
from maille.assets.assumptions.shock import Shock
from maille.assets.settings.protection import UNISEX_SINCE, ProtectionProduct
from maille.kernels.arrays import Floats, Integers
from maille.kernels.protection.records import LONGEST, MONTHS, PLACES, PRODUCT, ROW
from maille.warehouse.errors import InputError
from maille.warehouse.schema.inputs import OLDEST_AGE
from maille.warehouse.schema.protection.book import EXPERIENCE, PRICING, UNISEX

Products = Mapping[str, ProtectionProduct]

SPAN = OLDEST_AGE + LONGEST + 2  # of a law: the oldest contract can share a block with the longest
FOR_LIFE = float(SPAN)
BLOCK = 2**14  # contracts whose arrays are built at once, within the processor's cache


class ProtectionLaws(NamedTuple):
    """Yearly rates (laws, SPAN): deaths by age, for each kind of life; the others by seniority, for each product."""

    pricing: Floats
    deaths: Floats
    lapses: Floats
    paid_up: Floats
    schedule: int  # the years after which those two no longer change

    def under(self, shock: Shock, per_year: int = 1) -> Floats:
        """Return the rates of a step under `shock`, as one flat table. The age at which a mortality table ends stays.

        The steps of a year have one rate, which compounds to the year's.
        """
        deaths = np.where(self.deaths < 1, np.clip(self.deaths * (1 + shock.deaths), 0, 1), 1.0)
        leaving = np.concatenate([self.lapses, self.paid_up])
        leaving = np.clip(leaving + np.maximum(leaving * shock.lapses, -shock.largest_fall), 0, 1)
        rates = np.concatenate([self.pricing, deaths, leaving]).ravel()
        return rates if per_year == 1 else 1 - (1 - rates) ** (1 / per_year)


class KernelArrays(NamedTuple):
    rows: Floats  # (contracts, ROW)
    places: Integers  # (contracts, PLACES)
    products: Floats  # (products, PRODUCT)
    laws: ProtectionLaws
    steps: Integers  # (contracts,), left until the end of its cover or of its tables
    per_year: int  # steps


def steps_a_year(contracts: pl.DataFrame) -> int:
    """Return 12 if the contracts were placed by month, and else 1. They carry their step, even in a snapshot."""
    months = contracts.get_column("months_since_anniversary", default=None)
    return MONTHS if months is not None and months.count() else 1


def terms_of(products: Products, name: str) -> Floats:
    """Return one setting of each product."""
    return np.array([getattr(product, name) for product in products.values()], float)


def product_numbers(contracts: pl.DataFrame, products: Products) -> Integers:
    return contracts["product"].cast(pl.Enum(list(products))).to_physical().to_numpy().astype(np.int64)


def is_unisex(products: Products) -> pl.Expr:
    """Return whether a contract is priced without regard to sex."""
    unisex = pl.col("issue_date") >= UNISEX_SINCE
    for name, product in products.items():
        if product.unisex is not None:
            unisex = pl.when(pl.col("product") == name).then(product.unisex).otherwise(unisex)
    return unisex | pl.col("sex").is_null()


def pricing_table(mortality: pl.DataFrame, product: str, unisex: bool = False) -> pl.DataFrame:
    """Return a product's pricing table. A user's has no unisex rows, so its rates by sex are then averaged."""
    tables = mortality.filter(pl.col("basis") != EXPERIENCE)
    own = tables.filter(product=product)
    tables = own if own.height else tables.filter(pl.col("product").is_null())
    return tables.filter(basis=UNISEX if unisex and UNISEX in tables["basis"] else PRICING)


def kernel_arrays(contracts: pl.DataFrame, products: Products, mortality: pl.DataFrame) -> KernelArrays:
    product = product_numbers(contracts, products)
    lives, life = _lives(contracts, product, products, by_generation=bool(mortality["birth_year"].count()))
    laws = _laws(lives.with_columns(age=0), products, mortality)
    last_age = np.maximum(*((rates < 1).cumsum(axis=1).argmax(axis=1) + 1 for rates in laws[:2]))
    offsets = np.cumsum([0, *map(len, laws[:3])])
    rows, places = np.empty((product.size, len(ROW))), np.empty((product.size, len(PLACES)), np.int64)
    steps, per_year = np.empty(product.size, np.int64), steps_a_year(contracts)
    for first in range(0, product.size, BLOCK):
        block = slice(first, first + BLOCK)
        own, kind, lived = contracts[block], product[block], life[block]
        age, seniority = (own[name].to_numpy().clip(0, OLDEST_AGE).astype(np.int64) for name in ("age", "seniority"))
        within = own["months_since_anniversary"].to_numpy() if per_year > 1 else 0
        left = np.clip(last_age[lived] + 1 - age, 1, LONGEST)
        fields = _fields(own, kind, products, per_year, seniority, within, left)
        firsts = ((lived, age), (lived, age), (kind, seniority), (kind, seniority))
        starts = [(offset + law) * SPAN + start for offset, (law, start) in zip(offsets, firsts, strict=True)]
        rows[block], places[block] = np.array(fields).T, np.array([kind, *(s * per_year + within for s in starts)]).T
        steps[block] = fields[ROW.index("steps")]
    return KernelArrays(rows, places, product_rows(products, per_year), laws, steps, per_year)


def _lives(
    contracts: pl.DataFrame, product: Integers, products: Products, *, by_generation: bool
) -> tuple[pl.DataFrame, Integers]:
    """Return the kinds of life that have their own laws, sorted, and the kind of each contract."""
    births = pl.col("birth_date").dt.year() if by_generation else pl.lit(0)
    keys = contracts.select("sex", birth_year=births, unisex=is_unisex(products))
    # Few codes are possible, so marking them is several times quicker than `distinct`.
    sex, year = (keys["sex"] == "M").cast(pl.Int8).fill_null(-1).to_numpy() + 1, keys["birth_year"].to_numpy()
    born = year - year.min(initial=year.max(initial=0))
    codes = ((product * 3 + sex) * (born.max(initial=0) + 1) + born) * 2 + keys["unisex"].to_numpy()
    example = np.full(codes.max(initial=-1) + 1, -1)
    example[codes] = np.arange(codes.size)
    rows = example[example >= 0]
    return keys[rows].with_columns(product=product[rows]), (np.cumsum(example >= 0) - 1)[codes]


def _fields(
    contracts: pl.DataFrame,
    product: Integers,
    products: Products,
    per_year: int,
    seniority: Integers,
    within: Integers | int,
    left: Integers,
) -> list[Floats]:
    """Return the columns of ROW.

    Each contract is `within` steps past the anniversary of its `seniority`, from which its tables have `left` years.
    """

    def column(name: str, absent: float = 0.0) -> Floats:
        found = contracts.get_column(name, default=None)
        if found is None:
            return np.full(product.size, absent)
        values = found.to_numpy().astype(float, copy=False)
        return np.where(np.isnan(values), absent, values) if found.has_nulls() else values

    premium, premium_term, covered = column("premium"), column("premium_term", FOR_LIFE), column("year_covered", 1.0)
    if per_year == 1:
        frequency, prepaid, bonus_step = np.ones(product.size), column("prepaid"), np.ones(product.size)
    else:
        frequency, prepaid, bonus_step = map(column, ("premium_frequency", "months_to_premium", "months_to_sharing"))
    single, interval = premium_term == 1, per_year / frequency
    first = np.array([p.commission if p.first_commission is None else p.first_commission for p in products.values()])
    loading = np.where(single, *(terms_of(products, name)[product] for name in ("single_loading", "premium_loading")))
    derived = {
        "steps": np.maximum(np.minimum(column("term", FOR_LIFE) - seniority, left) * per_year - within, 0),
        "seniority": column("seniority") * per_year + within,
        "premium_term": premium_term * per_year - interval + 1,
        "prepaid": prepaid,
        "interval": interval,
        "bonus_step": bonus_step,
        "premium": premium / frequency,
        "first_commission": np.where(single, terms_of(products, "single_commission")[product], first[product]),
        # A term cover for a part of its last year costs what that part of it would for the whole year.
        "count": (column("policy_count") - column("paid_up_count")) * covered,
        "sum": (column("sum_assured") - column("paid_up_sum")) * covered,
        # A premium below the tariff raises the reserve at once. One above it gives a margin as it is paid.
        "net_premium": np.minimum(premium, column("tariff_premium")) * (1 - loading) / frequency,
    }
    return [derived[name] if name in derived else column(name) for name in ROW]


def _laws(lives: pl.DataFrame, products: Products, mortality: pl.DataFrame) -> ProtectionLaws:
    pricing, deaths = np.ones((2, lives.height, SPAN))
    expected = mortality.filter(basis=EXPERIENCE)
    priced = lives.with_columns(sex=pl.when(~pl.col("unisex")).then("sex"))
    for number, (name, product) in enumerate(products.items()):
        chosen = lives["product"].to_numpy() == number
        if chosen.any():
            rates = _by_age(expected, lives.filter(chosen), "The mortality expected in protection")
            deaths[chosen] = np.where(rates < 1, np.minimum(rates * product.mortality_factor, 1), 1.0)
        for unisex in (False, True):
            if (rows := chosen & (lives["unisex"].to_numpy() == unisex)).any():
                table = pricing_table(mortality, name, unisex)
                pricing[rows] = _by_age(table, priced.filter(rows), f"The pricing table of {name}")

    def by_seniority(name: str) -> Floats:
        given = [getattr(product, name) for product in products.values()]
        return np.array([np.pad(rates, (0, SPAN - len(rates)), "edge") for rates in given])

    schedule = max(len(rates) for product in products.values() for rates in (product.lapses, product.paid_up))
    return ProtectionLaws(pricing, deaths, by_seniority("lapses"), by_seniority("paid_up"), schedule)


def _by_age(table: pl.DataFrame, lives: pl.DataFrame, described: str) -> Floats:
    try:
        return death_rates(table, lives, SPAN)
    except InputError as error:  # it names the table of savings
        raise InputError(str(error).replace("assumptions.mortality", described)) from None


def product_rows(products: Products, per_year: int = 1) -> Floats:
    each = products.values()
    # A pure endowment that refunds premiums is in a waiting period that never ends.
    waiting = np.where(terms_of(products, "death_refund") > 0, FOR_LIFE, terms_of(products, "waiting_years"))
    derived: dict[str, ArrayLike] = {
        "pays_death": [product.pays_on_death for product in each],
        "pays_maturity": [product.kind in ("pure_endowment", "endowment") for product in each],
        "refunds": [own.early_death == "premiums" if own.pays_on_death else own.death_refund for own in each],
        "waiting": waiting * per_year,
        "penalty_term": terms_of(products, "penalty_years") * per_year,
        **{name: terms_of(products, name) / per_year for name in ("sum_loading", "per_contract", "on_reserve")},
    }
    return np.stack([derived[name] if name in derived else terms_of(products, name) for name in PRODUCT], axis=1)
