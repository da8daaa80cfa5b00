"""Trades made today, at market value. They realise their gains, as the projection's own do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import ISSUER, issuer_key
from maille.assets.holdings.credit import CreditOutlook, default_free_curve
from maille.assets.holdings.pockets import CLASSES, IS_AT_BANK, HoldingType, lines_by_type, purchases, target_allocation
from maille.assets.holdings.pricing import SCHEDULE
from maille.assets.holdings.purchases import at_spread, new_line, par_bond, with_cash, with_debts_repaid
from maille.assets.savings.valuation.fund_terms import refuse_long_hedges
from maille.assets.savings.valuation.hedges import Hedge
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.decisions import Trade
from maille.assets.settings.savings import ALLOCATION
from maille.kernels.arrays import Floats
from maille.warehouse.errors import InputError
from maille.warehouse.text import quoted, suggestion

CENT = 0.01
CLASS, IS_STATE = pl.col("asset_class"), pl.col("issuer_type").eq_missing("government")
SOLD = {
    "cash": IS_AT_BANK,
    "bonds": CLASS == "bond",
    "government_bonds": (CLASS == "bond") & IS_STATE,
    "corporate_bonds": (CLASS == "bond") & ~IS_STATE,
    "equity": CLASS == "equity",
    "unlisted_equity": pl.col("kind").eq_missing("unlisted"),
    "property": CLASS == "property",
}
AMOUNTS = ("book_value", "market_value", "nominal", "accrued_interest")


class Purchase(NamedTuple):
    fund: str
    place: str  # an entry of the target allocation, which says what is bought
    amount: float
    term: int | None = None


@dataclass(frozen=True)
class Trading:
    """A model after some trades, and what they came to in euros. The model must have `with_fixed_bonds`."""

    model: SavingsModel
    credit: CreditOutlook  # which has the spreads at which bonds are bought
    traded: float = 0.0
    realised_gains: float = 0.0
    hedge_premiums: float = 0.0

    def after(self, trade: Trade) -> Self:
        funds, holdings = list(self.model.rules), self.model.holdings
        if trade.fund is not None and trade.fund not in funds:
            raise InputError(f"No valued contract is in fund {quoted(trade.fund)}. {suggestion(trade.fund, funds)}")
        if trade.hedge:
            if trade.fund is None and len(funds) > 1:
                raise InputError(f"Say in `fund` which one enters the hedge: {', '.join(map(quoted, funds))}.")
            index: dict[str, Any] = {"level": 1.0, "dividend_yield": self.model.policy["dividend_yield"]}
            return self._hedged(Hedge(trade.fund or funds[0], **(vars(trade.hedge) | index)))
        if (trade.term or 0) > self.model.economy.maturities:
            raise InputError(f"term is {trade.term} years: raise scenarios.maturities to at least that.")
        chosen = _chosen(trade, holdings)
        values = holdings["market_value"].to_numpy() * chosen
        if not values.sum() or (trade.amount or 0) > values.sum() + CENT:
            raise InputError(f"Only {values.sum():,.0f} euros of {trade.sell} are there to sell. Trade less.")
        share, owners = trade.share or min((trade.amount or 0) / values.sum(), 1.0), holdings["fund"].to_numpy()
        place = "bonds" if trade.buy == "government_bonds" else trade.buy
        bought = [Purchase(name, place, share * values[owners == name].sum(), trade.term) for name in funds]
        return self._executed(share * chosen * (trade.sell != "cash"), bought * (place != "cash"))

    def rebalanced(self) -> Self:
        """Trade each fund to its target allocation. Purchases stop where the cash at its banks would run out.

        The target's cash is net of debts, so what the sales leave repays those, and is no new exposure to a bank.
        """
        holdings, bought = self.model.holdings.with_row_index("position"), []
        sold, values = np.zeros(holdings.height), holdings["market_value"].to_numpy()
        for fund, policy in self.model.policies.items():
            own, shares = holdings.filter(fund=fund), _target_shares(policy)
            rows: dict[str, list[int]] = {place: [] for place in shares}
            for sort, lines in lines_by_type(own, policy):
                rows[sort.place(policy)] += lines["position"].to_list()
            total = max(own["market_value"].to_numpy().sum(), 0.0)
            gaps = {place: share * total - values[rows[place]].sum() for place, share in shares.items()}
            for place, gap in gaps.items():
                sold[rows[place]] = -gap / values[rows[place]].sum() if gap < -CENT else 0.0
            means = own.filter(IS_AT_BANK)["market_value"].to_numpy().sum() - sum(min(x, 0) for x in gaps.values())
            afforded = min(means / (sum(max(gap, 0) for gap in gaps.values()) or 1), 1.0)
            bought += [Purchase(fund, place, gap * afforded) for place, gap in gaps.items()]
        return self._executed(sold, bought, repays=True)

    def invested(self, premiums: Mapping[str, float]) -> Self:
        """Take in each fund's `premiums`, and invest them in the proportions of its target allocation."""
        model = replace(self.model, holdings=with_cash(self.model.holdings, premiums))
        bought = [
            Purchase(fund, place, share * amount)
            for fund, amount in premiums.items()
            for place, share in _target_shares(model.policies[fund]).items()
        ]
        return replace(self, model=model)._executed(np.zeros(model.holdings.height), bought)

    def _executed(self, sold: Floats, bought: Sequence[Purchase], repays: bool = False) -> Self:
        """Sell that share of each holding, and make those purchases. Cash takes the difference."""
        model, holdings = self.model, self.model.holdings
        bought = [each for each in bought if each.amount > CENT]
        proceeds, owners = sold * holdings["market_value"].to_numpy(), holdings["fund"].to_numpy()
        gains = proceeds - sold * holdings["book_value"].to_numpy()
        # Code des assurances, R343-14: floating-rate bonds are outside the capitalisation reserve.
        is_reserved = holdings.select(SOLD["bonds"] & pl.col("kind").ne_missing("floating")).to_series().to_numpy()
        accounts, booked, cash, taxable = dict(model.accounts), dict(model.booked), {}, model.taxable
        for fund, (opening, ppe) in model.accounts.items():
            own, opening = owners == fund, opening.copy()
            reserve = opening["capitalisation_reserve"][0] + gains[own & is_reserved].sum()
            # What goes to that reserve is taxed with the first year's result, though it is no part of it.
            moved = max(reserve, 0.0) - opening["capitalisation_reserve"][0]
            opening["tax_losses"], taxable = opening["tax_losses"] - moved, taxable + moved
            opening["capitalisation_reserve"], accounts[fund] = max(reserve, 0.0), (opening, ppe)
            booked[fund] = booked.get(fund, 0.0) + gains[own & ~is_reserved].sum() + min(reserve, 0.0)
            cash[fund] = proceeds[own].sum() - sum(each.amount for each in bought if each.fund == fund)
        kept = holdings.with_columns(
            pl.col(AMOUNTS) * pl.Series(1 - sold),
            *(pl.Series(name, holdings[name].to_numpy() * (1 - sold)[:, None]) for name in SCHEDULE),
        ).filter(pl.Series(sold < 1))
        kept, cash = with_debts_repaid(kept, cash) if repays else (kept, cash)
        lines = [self._line(each, f"{each.place}-{holdings.height + number}") for number, each in enumerate(bought)]
        holdings = with_cash(pl.concat([kept, *lines]), cash)
        return replace(
            self,
            model=replace(model, holdings=holdings, accounts=accounts, booked=booked, taxable=taxable),
            traded=self.traded + max(proceeds.sum(), sum(each.amount for each in bought)),
            realised_gains=self.realised_gains + gains.sum(),
        )

    def _line(self, purchase: Purchase, name: str) -> pl.DataFrame:
        (fund, place, amount, term), model = purchase, self.model
        policy, curve = model.policies[fund], model.economy.basic
        sort: HoldingType = purchases(dict.fromkeys(ALLOCATION, 0.0) | dict(policy))[place]
        model.refuse_unfollowed({place: sort}, fund)
        if sort.asset_class != "bond":
            return new_line(model.holdings, fund, name, sort, amount)
        prices = at_spread(default_free_curve(sort, model.economy.series, curve), self.credit.spread(sort))
        return par_bond(model.holdings, fund, name, sort, amount, term or int(policy["bond_term"]), prices, curve)

    def _hedged(self, hedge: Hedge) -> Self:
        """Enter a hedge at its value on the scenarios. It has no book value, so its premium is an expense at once."""
        model, economy, fund = self.model, self.model.economy, hedge.fund
        refuse_long_hedges((hedge,), economy.market)
        paid = (hedge.income(economy.market, economy.gap) * economy.deflator[:, 1:]).sum(axis=1)
        premium = float((paid * economy.weight).sum())
        if premium > (cash := model.holdings.filter(IS_AT_BANK, fund=fund)["market_value"].to_numpy().sum()) + CENT:
            raise InputError(
                f"The hedge costs {premium:,.0f} euros, and fund {quoted(fund)} has {cash:,.0f} in cash. "
                "Sell something in an earlier trade."
            )
        model = replace(
            model,
            hedges=(*model.hedges, hedge),
            holdings=with_cash(model.holdings, {fund: -premium}),
            booked={**model.booked, fund: model.booked.get(fund, 0.0) - premium},
        )
        return replace(self, model=model, hedge_premiums=self.hedge_premiums + premium)


def _chosen(trade: Trade, holdings: pl.DataFrame) -> Floats:
    """Return 1 for each line that a trade sells from, and 0 for the others. A name that fits none is refused."""
    fits = SOLD[trade.sell] & (pl.col("fund") == trade.fund if trade.fund is not None else pl.lit(True))
    own = holdings.filter(fits)
    for name in sorted(set(trade.holdings).difference(own["holding_id"])):
        hint = suggestion(name, own["holding_id"].to_list())
        raise InputError(f"No line of {trade.sell} there has the identifier {quoted(name)}. {hint}")
    if trade.holdings:
        fits &= pl.col("holding_id").is_in(trade.holdings)
    if trade.issuer is not None:
        fits &= ISSUER.eq_missing(issuer_key(trade.issuer))
        if holdings.filter(fits).is_empty():
            hint = suggestion(trade.issuer, own["issuer"].drop_nulls().unique().sort().to_list())
            raise InputError(f"No line of {trade.sell} there has the issuer {quoted(trade.issuer)}. {hint}")
    return holdings.select(fits.cast(pl.Float64)).to_series().to_numpy()


def _target_shares(policy: Mapping[str, float]) -> dict[str, float]:
    """Return the share of a fund's assets that each entry of its allocation aims at."""
    wholes = {asset_class: policy[name] for asset_class, name in CLASSES.values()}
    return {place: wholes[asset_class] * share for place, (asset_class, share) in target_allocation(policy).items()}


def off_target(model: SavingsModel) -> float:
    """Return the share of the funds' assets that would have to be traded to reach their target allocations."""
    total = model.holdings["market_value"].to_numpy().sum()
    return float(Trading(model, CreditOutlook((), 0.0, 0.0)).rebalanced().traded / total) if total > 0 else 0.0
