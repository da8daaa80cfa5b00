"""Puts protection contracts into groups (IFRS 17, paragraphs 14 to 24)."""

import numpy as np
import polars as pl

from maille.assets.ifrs17 import risks
from maille.assets.ifrs17.basis import DUST, MeasuredBook
from maille.assets.ifrs17.naming import GROUP_NAME, cohort_of, profitability_of
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.runtime.groups import distinct
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.ifrs17.estimates import ratio
from maille.warehouse.errors import Caution, InputError, Notify
from maille.warehouse.readers.ifrs17 import read_groups
from maille.warehouse.schema.ifrs17 import GROUP, PROTECTION_GROUPS, VARIABLE_FEE
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.text import counted, listed, quoted, suggestion

NAMES = [column.name for column in GROUP]
SHOWN = 5
SORTING = ("portfolios", "cohort_exemption", "first_cohort", "resilience")


def model_of(options: Ifrs17) -> pl.Expr:
    models = {name: str(model) for name, model in options.models.items()}
    return pl.col("portfolio").replace_strict(models, default=pl.lit(options.model), return_dtype=pl.String)


def protection_groups(
    basis: MeasuredBook, options: Ifrs17, opening: OpeningSnapshot | None, flexed: pl.DataFrame | None, notify: Notify
) -> pl.DataFrame:
    """Return the table `protection_groups`. `flexed` is `protection_option_flows`, if options are counted."""
    contracts, values = basis.book.contracts, basis.values()
    values = values.with_columns(options=0.0 if flexed is None else cost_of_options(basis, flexed))
    _refuse_unknown("portfolios", list(options.portfolios), list(basis.book.products))
    margin = contracts["reserve"].to_numpy() - values["bel"].to_numpy() - risks.booked(values, basis.risk)
    capital = values["capital"].to_numpy().copy()
    if opening and (new := np.flatnonzero(opening.issued_since(contracts))).size:
        then = opening.basis(basis).only(new).at_issue()
        at_issue = then.values()
        margin[new], capital[new] = -at_issue["bel"].to_numpy() - risks.booked(at_issue, then.risk), at_issue["capital"]

    groups = contracts.select(
        "contract_id",
        "issue_date",
        portfolio=pl.col("product").replace(options.portfolios),
        margin=pl.Series(margin) - values["options"] + DUST * pl.col("sum_assured"),  # exactly 0 is not onerous
        capital=pl.Series(capital),
    )
    groups = _classified(groups, options, notify)
    if opening:
        groups = _as_before(groups, contracts, opening, notify)
        for name in SORTING:
            if opening.settings[f"ifrs17.{name}"] != getattr(options, name):
                notify(f"ifrs17.{name} has changed since the opening snapshot. It applies only to new contracts.")
    unsold = basis.book.products.keys() - set(contracts["product"].unique())
    portfolios = {*groups["portfolio"].unique(), *(options.portfolios.get(name, name) for name in unsold)}
    _refuse_unknown("models", list(options.models), sorted(portfolios))
    mixed = groups.select(NAMES).unique().filter(pl.col("group_id").is_duplicated())["group_id"].unique().sort()
    if len(mixed):
        raise InputError(
            f"These IFRS 17 groups would hold contracts of different portfolios, cohorts or profitability: "
            f"{listed(mixed, SHOWN)}. Split them in ifrs17.groups, or give each one value."
        )
    return groups.select("contract_id", *NAMES).hstack(values)


def cost_of_options(basis: MeasuredBook, flexed: pl.DataFrame) -> pl.Series:
    """Return each contract's cost of options: that of its product and technical rate, by the value of benefits."""
    key, contracts = ("product", "technical_rate"), basis.pools.book.contracts
    benefits = basis.pools.by_contract("pv_benefits", basis.curve, threads=basis.threads)
    sets, number = distinct(pl.concat([contracts[key], flexed[key]]), key)
    own, theirs = number[basis.pools.member], number[contracts.height :]
    costs = np.bincount(theirs, flexed["bel"] - flexed["bel_central"], sets.height)
    # With no profit sharing there is no option, and the gap is only the scenarios' error.
    sharing = [name for name, product in basis.book.products.items() if product.profit_share]
    costs = costs * sets["product"].is_in(sharing).to_numpy()
    rates = ratio(costs.astype(float), np.bincount(own, benefits, sets.height).astype(float))
    return pl.Series(benefits * rates[own])


def _classified(groups: pl.DataFrame, options: Ifrs17, notify: Notify) -> pl.DataFrame:
    given = pl.DataFrame()
    if options.groups:
        given = read_groups(options.groups, options.groups_layout, groups["contract_id"], notify=notify)
        groups = groups.drop(set(given.columns) & {"portfolio"}).join(given, "contract_id", maintain_order="left")
    exempt = (model_of(options) == VARIABLE_FEE) & options.cohort_exemption
    cohort = pl.when(~exempt).then(cohort_of(options))
    margin, capital = pl.col("margin"), pl.col("capital")
    if "group_id" in given:  # the user's sets are judged whole (paragraph 17)
        cohort = pl.when(cohort.n_unique().over("group_id") == 1).then(cohort)
        number = groups["group_id"].rank("dense").to_numpy()
        margin, capital = (pl.lit(np.bincount(number, groups[name])[number]) for name in ("margin", "capital"))
    ours = {"cohort": cohort, "profitability": profitability_of(margin, capital, options)}
    groups = groups.with_columns(**{name: rule for name, rule in ours.items() if name not in given})
    return groups if "group_id" in given else groups.with_columns(group_id=GROUP_NAME)


def _as_before(groups: pl.DataFrame, contracts: pl.DataFrame, opening: OpeningSnapshot, notify: Notify) -> pl.DataFrame:
    """Keep each contract in its earlier group (paragraph 24), and each group under its earlier description."""
    before = opening.read(PROTECTION_GROUPS, "contract_id", *NAMES)
    issued = opening.read(PROTECTION_CONTRACTS, "contract_id", "issue_date", "term", "seniority").select(
        "contract_id", was_issued="issue_date", was_ending=(pl.col("term") - pl.col("seniority")).eq_missing(1)
    )
    both = contracts.select("contract_id", "issue_date").join(issued, "contract_id", "left", maintain_order="left")
    # A cover that ends and is renewed under the same id is a new contract.
    renewed = both["was_ending"].fill_null(False) & opening.issued_since(both)
    before, both = before.join(both.filter(renewed), "contract_id", "anti"), both.filter(~renewed)
    if len(moved := both.filter(pl.col("issue_date") != pl.col("was_issued"))["contract_id"]):
        found = f"{counted(len(moved), 'protection contract')} had another issue date in the snapshot ifrs17.opening"
        if 2 * len(moved) > both["was_issued"].count():
            raise InputError(
                f"{found}: {listed(moved, SHOWN)}. A closing follows contracts by their contract_id, so give both "
                "dates' in protection.file, with the same ids."
            )
        notify(f"{found}, and kept their group: {listed(moved, SHOWN)}.")
    if len(late := both.filter(pl.col("was_issued").is_null() & ~opening.issued_since(both))["contract_id"]):
        found = (
            f"{counted(len(late), 'protection contract')} issued by {opening.valuation_date}, but not in the opening "
            f"snapshot: {listed(late, SHOWN)}"
        )
        if not both["was_issued"].count():
            raise InputError(
                f"{found}. No contract is in both, so ifrs17.opening is another book, perhaps a synthetic one. Make "
                "it from the earlier protection.file, with the same contract ids."
            )
        notify(Caution(f"{found}. Their whole liability is a change in the contracts in force."))
    groups = groups.update(before.select("contract_id", "group_id"), "contract_id", maintain_order="left")
    described = before.select(NAMES).unique()
    return groups.update(described, "group_id", include_nulls=True, maintain_order="left")


def _refuse_unknown(setting: str, names: list[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"ifrs17.{setting}: there is no {quoted(name)}. {suggestion(name, known)}")
