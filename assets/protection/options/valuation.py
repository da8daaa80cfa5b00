"""The value of a book in each scenario, by flexing its deterministic flows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from maille.assets.protection.book import CLASS, OptionRates, ProtectionBook
from maille.assets.protection.options.fund import BackingFund
from maille.assets.protection.options.layers import AFTER_BONUS, BEFORE_BONUS, BonusLayers, revaluation
from maille.assets.protection.options.ledger import Ledger, LedgerYear
from maille.kernels.arrays import Floats

AT_START = ("immediate_surrenders", "premiums", "commissions", "expenses")
BENEFITS = ("deaths", "surrenders", "maturities")
AT_END = (*BENEFITS, "claim_expenses", "reserve")
MEAN, CENTRAL = range(2)


@dataclass(frozen=True)
class FlexedValue:
    """Present values in euros, before tax, for each scenario. Scenario 0 comes first."""

    weight: Floats
    assets: float  # market value of the fund
    bel: Floats  # before reinsurance
    bel_guaranteed: Floats  # with no profit sharing
    fdb: Floats  # the benefits that profit sharing adds, without the expenses on them (EIOPA Q&A 2279)
    ceded_bel: Floats
    pvfp: Floats
    yields: Floats  # (years, scenarios): the fund's book yield
    deflated: dict[str, Floats]  # AT_START and AT_END, each (MEAN and CENTRAL, classes, years)

    def mean(self, name: str) -> float:
        return float((getattr(self, name) * self.weight).sum())

    @property
    def deflated_outgo(self) -> Floats:
        """The net outgo as (MEAN and CENTRAL, classes, years). It adds up to the best estimate."""
        outgo = sum(flow for name, flow in self.deflated.items() if name not in ("premiums", "reserve"))
        return np.asarray(outgo - self.deflated["premiums"])

    @property
    def size(self) -> float:
        """What errors are a share of: all the money that the fund is given, since its reserves may be nil."""
        return abs(self.assets) + float(self.deflated["premiums"][CENTRAL].sum()) or abs(float(self.bel[0])) or 1.0

    @property
    def leakage(self) -> Floats:
        return (self.assets - self.bel - self.pvfp) / self.size


def option_rates(book: ProtectionBook, layers: BonusLayers, found: FlexedValue, curve: Floats) -> OptionRates:
    """Return each class's time value of options in `found`, spread over the reserves that it holds on `curve`."""
    classes = layers.classes.select(CLASS)
    member = book.contracts.select(CLASS).join(classes.with_row_index(), CLASS, "left", maintain_order="left")["index"]
    flows = book.flows(curve, by=member.to_numpy())
    held = ((flows.reserve + flows.maturities + flows.surrenders) * curve[1 : book.years + 1]).sum(axis=1)
    cost = (found.deflated_outgo[MEAN] - found.deflated_outgo[CENTRAL]).sum(axis=1)
    has_options = (layers.classes["profit_share"].to_numpy() > 0) & (held > 0)
    return classes.with_columns(
        option_rate=pl.Series(np.divide(cost, held, out=np.zeros_like(cost), where=has_options))
    )


def flexed(layers: BonusLayers, fund: BackingFund) -> FlexedValue:
    """Value the book in each scenario: each year the fund's yield revalues the layers, whose flows it then pays."""
    ledger, weight, fixed = Ledger(fund, layers.reserve, layers.years), fund.economy.weight, layers.guaranteed
    deflator, share = ledger.paths.deflator, layers.classes["profit_share"].to_numpy()[:, None]
    rate = layers.classes["technical_rate"].to_numpy()[:, None]
    averaged = deflator[:, None] * np.stack((weight, np.arange(weight.size) == 0))  # (years + 1, 2, scenarios)
    discount = averaged.sum(axis=2).T[:, None]
    deflated = {name: getattr(fixed, name) * discount[..., :-1] for name in AT_START}
    deflated |= {name: getattr(fixed, name) * discount[..., 1:] for name in AT_END}

    def value(start: Floats, end: Floats) -> Floats:
        return np.asarray(np.einsum("ct,ts->s", start, deflator[:-1]) + np.einsum("ct,ts->s", end, deflator[1:]))

    start, end, reserve = (each.sum(axis=0) for each in (fixed.opening_outgo, fixed.closing_outgo, fixed.reserve))
    guaranteed = value(start[None], end[None])
    ceded = value(fixed.ceded_opening_outgo.sum(axis=0)[None], fixed.ceded_benefits.sum(axis=0)[None])
    bel, pvfp, yields = guaranteed.copy(), np.zeros(weight.size), np.empty((layers.years, weight.size))
    fdb = np.zeros(weight.size)
    held = np.zeros((*layers.survival.shape[1:], weight.size))  # (classes, layers, scenarios)
    for t, layer in enumerate(layers.layer):
        yields[t] = ledger.earn()
        bonus, used = revaluation(share, rate, yields[t]), slice(layer + 1)
        growth = 1 + bonus[:, None] * layers.earning[t, :, used, None]
        credited = held[:, used] * layers.survival[t, :, used, None] * growth
        credited[:, layer] += bonus * layers.base[t, :, None]
        early = np.einsum("fcl,cls->fcs", layers.before[t, :, :, used], held[:, used])
        late = np.einsum("fcl,cls->fcs", layers.after[t, :, :, used], credited)
        added = dict(zip((*BEFORE_BONUS, *AFTER_BONUS), (*early, *late), strict=True))
        benefits = added["deaths"] + added["surrenders"] + added["maturities"]
        added["claim_expenses"] = benefits * layers.handling[t, :, None]
        held[:, used] = credited * layers.after[t, AFTER_BONUS.index("reserve"), :, used, None]

        first, last = added["expenses"].sum(axis=0), (benefits + added["claim_expenses"]).sum(axis=0)
        result = ledger.close(LedgerYear(start[t] + first, end[t] + last, reserve[t] + added["reserve"].sum(axis=0)))
        bel += first * deflator[t] + last * deflator[t + 1]
        fdb += benefits.sum(axis=0) * deflator[t + 1]
        ceded += np.einsum("c,cs->s", layers.quota_share, benefits) * deflator[t + 1]
        pvfp += result * deflator[t + 1]
        for name, amounts in added.items():
            deflated[name][:, :, t] += np.einsum("ws,cs->wc", averaged[t + (name in AT_END)], amounts)
    return FlexedValue(weight, ledger.assets, bel, guaranteed, fdb, ceded, pvfp, yields, deflated)
