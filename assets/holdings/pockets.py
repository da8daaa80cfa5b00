"""Sorts a fund's lines into pockets that move alike, each with its place in the target allocation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.holdings.pricing import PromisedFlows, risks_of
from maille.assets.market.scenarios.series import Risks, Series
from maille.assets.market.scenarios.units import Policy
from maille.assets.settings.savings import PLACES
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.records import BONDS, EQUITY, LADDERS, PLACE, POCKET, PROPERTY, AssetPockets
from maille.warehouse.errors import Caution, Notify, Severity
from maille.warehouse.schema.market.scenarios import RATINGS
from maille.warehouse.text import counted, listed

CLASSES = {"bond": (BONDS, "bonds"), "equity": (EQUITY, "equity"), "property": (PROPERTY, "property")}
IMPAIRMENT = "impairment"  # a column of the lines of a later closing: the provision that book_value is net of
IS_AT_BANK = (pl.col("asset_class") == "cash") & pl.col("ledger_item").is_null() & (pl.col("market_value") > 0)
YIELDS = {"equity": "dividend_yield", "unlisted_equity": "unlisted_yield", "property": "rent_yield"}


class HoldingType(NamedTuple):
    """The traits of a holding that decide its pocket."""

    asset_class: str
    kind: str | None
    foreign: bool = False
    credit_step: int | None = None  # None for a government bond, and for what is no bond

    def place(self, policy: Policy) -> str:
        """Return the entry of the target allocation that this type counts towards."""
        fits = {
            "foreign": self.foreign,
            "corporate": self.credit_step is not None,
            self.kind: True,
        }
        whole = CLASSES[self.asset_class][1]
        return next((name for name in PLACES[whole] if name in policy and fits.get(name.partition("_")[0])), whole)

    def key(self, policy: Policy, series: Series) -> "PocketKey":
        risks = risks_of(*self, series.has_credit)
        return PocketKey(CLASSES[self.asset_class][0], self.place(policy), risks, self.kind == "floating")


class PocketKey(NamedTuple):
    """What the holdings of one pocket have in common."""

    asset_class: int
    place: str
    risks: Risks
    floats: bool


def lines_by_type(holdings: pl.DataFrame, policy: Policy) -> Iterator[tuple[HoldingType, pl.DataFrame]]:
    """Yield each type of holding other than cash, with its lines."""
    is_corporate = (pl.col("asset_class") == "bond") & pl.col("issuer_type").ne_missing("government")
    lines = holdings.filter(pl.col("asset_class") != "cash").with_columns(
        foreign=pl.col("currency").is_not_null(),
        followed_step=pl.when(is_corporate).then(pl.col("credit_step").fill_null(int(policy["unrated_credit_step"]))),
    )
    for key, part in lines.partition_by("asset_class", "kind", "foreign", "followed_step", as_dict=True).items():
        yield HoldingType(*key), part


def report_assumed_credit(holdings: pl.DataFrame, policy: Policy, notify: Notify) -> None:
    """Warn of bonds with no issuer type or no rating, which set their defaults in scenarios with credit."""
    bonds = holdings.filter(pl.col("issuer_type").ne_missing("government"), asset_class="bond")
    rating = RATINGS[int(policy["unrated_credit_step"])]
    for column, outcome in (
        ("issuer_type", "no issuer_type: they default as corporate bonds. Write government for those of a state"),
        ("credit_step", f"no rating: they default as {rating} bonds. Rate them, or set investment.unrated_credit_step"),
    ):
        if (ids := bonds.filter(pl.col(column).is_null())["holding_id"]).len():
            notify(
                Caution(
                    f"The holdings have {counted(ids.len(), 'bond')} ({listed(ids, 5)}) with {outcome}.",
                    Severity.SLIGHT,
                )
            )


def pocket_lines(holdings: pl.DataFrame, policy: Policy, series: Series) -> dict[PocketKey, pl.DataFrame]:
    """Return the lines of each pocket, in the pockets' order. A pocket that only takes purchases has none."""
    held: dict[PocketKey, list[pl.DataFrame]] = {sort.key(policy, series): [] for sort in purchases(policy).values()}
    for sort, lines in lines_by_type(holdings, policy):
        held.setdefault(sort.key(policy, series), []).append(lines.select(holdings.columns))
    return {key: pl.concat(held[key]) if held[key] else holdings.clear() for key in sorted(held)}


def portfolio(holdings: pl.DataFrame, policy: Policy, series: Series, curve: Floats) -> AssetPockets:
    """Return a fund's holdings as the kernel takes them. `series` notes the indices and curves that they follow."""
    targets, held = target_allocation(policy), pocket_lines(holdings, policy, series)
    bought = [sort.key(policy, series) for sort in purchases(policy).values()]
    pockets, ladders = np.zeros(len(held), POCKET), []
    for pocket, each in zip(pockets, held, strict=True):
        lines = held[each]
        book, market = lines["book_value"].to_numpy(), lines["market_value"].to_numpy()
        pocket["asset_class"], pocket["place"] = each.asset_class, list(targets).index(each.place)
        pocket["index"], pocket["curve"] = series.index_number(each.risks), series.curve_number(each.risks)
        pocket["is_bought"], pocket["floats"] = each in bought, each.floats
        pocket["book"], pocket["market"] = book.sum(), market.sum()
        if each.asset_class == BONDS:
            promised = PromisedFlows.of(lines, each.floats, series.opening_curve(each.risks, curve), curve)
            ladders.append(promised.ladders(book, market))
        else:
            pocket["payout"] = _payout(lines, policy[YIELDS[each.risks[0]]])
            if IMPAIRMENT in lines:
                pocket["impairment"] = lines[IMPAIRMENT].fill_null(0).to_numpy().sum()
    stacked = np.zeros((len(ladders), len(LADDERS), max(each.shape[1] for each in ladders)))
    for whole, own in zip(stacked, ladders, strict=True):
        whole[:, : own.shape[1]] = own
    return AssetPockets(pockets, stacked, np.array(list(targets.values()), PLACE))


def target_allocation(policy: Policy) -> dict[str, tuple[int, float]]:
    """Return the class of each entry of the allocation, and its share of that class, whatever a rule makes its size."""
    targets: dict[str, tuple[int, float]] = {}
    for asset_class, whole in CLASSES.values():
        own = {name: policy[name] / (policy[whole] or 1) for name in PLACES[whole] if name in policy}
        shares = {whole: max(1 - sum(own.values()), 0.0), **own}
        targets |= {name: (asset_class, share) for name, share in shares.items()}
    return targets


def purchases(policy: Policy) -> dict[str, HoldingType]:
    """Return the type of holding that is bought for each entry of the target allocation."""
    sorts = {
        "bonds": HoldingType("bond", "fixed"),
        "corporate_bonds": HoldingType("bond", "fixed", credit_step=int(policy["corporate_credit_step"])),
        "floating_bonds": HoldingType("bond", "floating"),
        "linked_bonds": HoldingType("bond", "linked"),
        "foreign_bonds": HoldingType("bond", "fixed", foreign=True),
        "equity": HoldingType("equity", "listed"),
        "unlisted_equity": HoldingType("equity", "unlisted"),
        "foreign_equity": HoldingType("equity", "listed", foreign=True),
        "property": HoldingType("property", None),
    }
    return {place: sorts[place] for place in target_allocation(policy)}


def _payout(lines: pl.DataFrame, usual: float) -> float:
    """Return the mean of the lines' income rates, weighted by market value."""
    rates, market = lines["income_rate"].fill_null(usual).to_numpy(), lines["market_value"].to_numpy()
    return usual + float((rates - usual) @ market / (market.sum() or 1))


def with_assets(accounts: Records, lines: pl.DataFrame) -> Records:
    """Return a fund's accounts with `lines` as its assets. Cash is booked at market value: any gain is own funds."""
    accounts, kind = accounts.copy(), lines["asset_class"].to_numpy()
    book, market = lines["book_value"].to_numpy(), lines["market_value"].to_numpy()
    for name, (_, prefix) in CLASSES.items():
        accounts[f"{prefix}_book"], accounts[f"{prefix}_market"] = book[kind == name].sum(), market[kind == name].sum()
    accounts["cash"] = market[kind == "cash"].sum()
    accounts["own_funds"] += accounts["cash"] - book[kind == "cash"].sum()
    return accounts
