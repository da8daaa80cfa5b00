"""The savings contracts that the plan sells: copies of the latest ones of each product, as they were at issue."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from maille.assets.runtime.reader import Reader
from maille.assets.savings.portfolio.annuities import IN_PAYMENT
from maille.assets.savings.portfolio.optional_terms import as_issued
from maille.assets.savings.valuation.contracts import Contracts, contract_blocks
from maille.assets.savings.valuation.floors import RATIO
from maille.assets.settings.orsa import Orsa
from maille.assets.settings.plan import TERMS, Sale, in_year
from maille.kernels.arrays import Flags, Floats
from maille.warehouse.errors import InputError
from maille.warehouse.schema.inputs import CONTRACTS, PRODUCT
from maille.warehouse.schema.savings.model_points import COHORTS
from maille.warehouse.text import quoted, suggestion

MOST_PRODUCTS, OTHERS = 20, "others"  # without orsa.sales. Each costs one SCR in the value of new business


@dataclass(frozen=True)
class ProductSales:
    """One product of the plan. `copied` are contracts in force, made new. Its `sale` has an `acquisition_cost`."""

    name: str
    sale: Sale
    copied: Contracts
    retrocessions: Floats  # by cohort. They are within its `unit_fee_rate`, and not within that of the `sale`

    def premiums(self, year: int) -> float:
        return in_year(self.sale.premiums, year)

    @property
    def cost_rate(self) -> float:
        """Return the cost of selling, net of the entry fee, for each euro of new reserves."""
        sale = self.sale
        return ((sale.acquisition_cost or 0.0) + sale.commission - sale.entry_fee) / (1 - sale.entry_fee)

    def with_terms(self, **terms: float) -> Self:
        return replace(self, sale=self.sale.model_copy(update=terms))

    def mean_term(self, name: str) -> float:
        """Return a term of the first year's sales, as the `sale` would give it."""
        if name == "entry_fee":
            return self.sale.entry_fee
        new, on_units = self.contracts(1), name == "unit_fee_rate"
        terms, weights = new.cohorts[name].to_numpy() - on_units * self.retrocessions, new.amounts[int(on_units)]
        return float(np.average(terms[new.cohort], weights=weights if weights.any() else None))

    def contracts(self, year: int, volume: float = 1.0, more_units: float = 0.0) -> Contracts:
        """Return the contracts of that planning year, as if issued at the valuation date."""
        sale, amounts, cohorts = self.sale, self.copied.amounts.copy(), self.copied.cohorts
        totals = amounts[:2].sum(axis=1)
        if sale.unit_share or more_units:
            usual = in_year(sale.unit_share, year) if sale.unit_share else totals[1] / totals.sum()
            shares = np.clip([[1 - usual - more_units], [usual + more_units]], 0, 1)
            # Each support goes to the contracts that have it, whose fees and floors are then those of such money.
            holders = amounts[:2] / totals[:, None] if totals.all() else amounts[:2].sum(axis=0) / totals.sum()
            amounts[:2] = shares * holders * totals.sum()
        terms = {name: value for name in TERMS if (value := getattr(sale, name)) is not None}
        if "guaranteed_rate" in terms and "guarantee_years" in cohorts:
            cohorts = cohorts.with_columns(pl.col("later_guaranteed_rate").clip(upper_bound=sale.guaranteed_rate))
        scale = self.premiums(year) * volume * (1 - sale.entry_fee) / totals.sum()
        cohorts = cohorts.with_columns(**{name: pl.lit(float(value)) for name, value in terms.items()})
        if "unit_fee_rate" in terms:
            cohorts = cohorts.with_columns(pl.col("unit_fee_rate") + pl.Series(self.retrocessions))
        return replace(self.copied, cohorts=cohorts, amounts=amounts * scale)


def planned_sales(read: Reader, options: Orsa) -> list[ProductSales]:
    """Return the products of `orsa.sales`, or else those that were sold lately, in the same proportions."""
    cohorts, parts = read(COHORTS), []
    is_sold = pl.Series(np.broadcast_to(are_savings(cohorts), cohorts.height))
    # A column of products keeps the user's header unless the settings give terms by product.
    stored = read.names(CONTRACTS)
    named_by = [*[name for name in (PRODUCT.name, *PRODUCT.aliases.split()) if name in stored][:1], "segment"]
    passed_on = [name for name in ("retrocession_rate",) if name in stored]
    for labels, cohort, amounts in contract_blocks(read, cohorts, *named_by, *passed_on):
        named = labels.select(
            product=pl.coalesce(pl.col(named_by).cast(pl.String)), retrocession=pl.coalesce(*passed_on, 0.0)
        ).with_columns(cohort=cohort, seniority=cohorts["seniority"].gather(cohort), reserves=amounts[:2].sum(axis=0))
        named = named.with_columns(pl.Series("amounts", amounts.T))
        parts.append(named.filter(is_sold.gather(cohort), pl.col("reserves") > 0))
    held, everyone = pl.concat(parts), Contracts.of(cohorts, read)
    products = []
    for name, sale, rows in _named(held, options) if options.sales else _as_lately(held, options):
        if sale.fund is not None and sale.fund not in (funds := cohorts["fund"].unique().sort().to_list()):
            cause = f"no valued contract is in fund {quoted(sale.fund)}"
            raise InputError(f"orsa.sales.{name}.fund: {cause}. {suggestion(sale.fund, funds)}")
        used, cohort = np.unique(rows["cohort"].to_numpy(), return_inverse=True)
        new = _at_issue(cohorts[used], options.new_guarantee)
        new = new if sale.fund is None else new.with_columns(fund=pl.lit(sale.fund))
        copied = replace(everyone, cohorts=new, cohort=cohort, amounts=rows["amounts"].to_numpy().T.copy())
        cost = options.acquisition_cost if sale.acquisition_cost is None else sale.acquisition_cost
        sizes = rows["reserves"].to_numpy()
        retrocessions = np.bincount(cohort, sizes * rows["retrocession"].to_numpy()) / np.bincount(cohort, sizes)
        products.append(ProductSales(name, sale, copied, retrocessions).with_terms(acquisition_cost=cost))
    return products


def _named(held: pl.DataFrame, options: Orsa) -> Iterator[tuple[str, Sale, pl.DataFrame]]:
    for name, sale in options.sales.items():
        like = name if sale.like is None else sale.like
        if (own := held.filter(product=like)).is_empty():
            raise InputError(
                f"orsa.sales.{name}: no savings contract is of product {quoted(like)}. Name the one to copy in `like`. "
                f"{suggestion(like, held['product'].unique().sort().to_list())}"
            )
        yield name, sale, _latest(own, options)


def _as_lately(held: pl.DataFrame, options: Orsa) -> Iterator[tuple[str, Sale, pl.DataFrame]]:
    if not options.new_business or held.is_empty():
        return
    latest = _latest(held, options)
    scale = options.new_business * held["reserves"].to_numpy().sum() / latest["reserves"].to_numpy().sum()
    names, product = np.unique(latest["product"].to_numpy().astype(str), return_inverse=True)
    if names.size > MOST_PRODUCTS:
        largest = np.argsort(-np.bincount(product, latest["reserves"].to_numpy()), kind="stable")[: MOST_PRODUCTS - 1]
        is_kept = pl.col("product").is_in(names[largest].tolist())
        latest = latest.with_columns(product=pl.when(is_kept).then("product").otherwise(pl.lit(OTHERS)))
    for (name,), rows in sorted(latest.partition_by("product", as_dict=True).items()):
        yield name, Sale(premiums=[scale * rows["reserves"].to_numpy().sum()]), rows


def _latest(held: pl.DataFrame, options: Orsa) -> pl.DataFrame:
    return held.filter(pl.col("seniority") < pl.col("seniority").min() + options.recent_years)


def _at_issue(cohorts: pl.DataFrame, highest_guarantee: float) -> pl.DataFrame:
    since, term = pl.min_horizontal("seniority", "age"), pl.col("maturity_year")
    return as_issued(cohorts, since, highest_guarantee).with_columns(
        pl.col("guaranteed_rate").clip(upper_bound=highest_guarantee),
        RATIO.sign(),  # a death floor starts at the premium
        age=pl.col("age") - since,
        birth_year=pl.col("birth_year") + since,
        maturity_year=pl.when(term > 0).then(term + since).otherwise(term),
        seniority=pl.col("seniority") * 0,
    )


def are_savings(cohorts: pl.DataFrame) -> Flags | bool:
    """Flag the cohorts that are not annuities in payment, which are not sold again and take no premium."""
    return ~cohorts.select(IN_PAYMENT).to_series().to_numpy() if "annuity_years" in cohorts else True


def with_premiums(contracts: Contracts, share: float) -> Contracts:
    """Return the contracts once they have paid in that `share` of their reserves, which adds to death floors too."""
    growth = np.ones_like(contracts.amounts)
    growth[:2] += share * np.broadcast_to(are_savings(contracts.cohorts), contracts.cohorts.height)[contracts.cohort]
    cohorts = contracts.cohorts.with_columns((RATIO + share) / (1 + share))
    return replace(contracts, cohorts=cohorts, amounts=contracts.amounts * growth)


def sold_in(products: Sequence[ProductSales], year: int, volume: float, more_units: float) -> list[Contracts]:
    """Return each product's contracts, issued at the end of that planning year."""
    sold = (product.contracts(year, volume, more_units) for product in products)
    return [replace(each, cohorts=each.cohorts.with_columns(pl.col("birth_year") + year)) for each in sold]
