"""The flows of protection, from its flexed valuation."""

import numpy as np

from maille.assets.assumptions.shock import Shock
from maille.assets.protection.book import CLASS, ProtectionBook
from maille.assets.protection.options.fund import BackingFund
from maille.assets.protection.options.layers import BonusLayers
from maille.assets.protection.options.valuation import BENEFITS, MEAN, FlexedValue
from maille.assets.runtime.groups import distinct
from maille.assets.solvency.lines.flows.figures import Flow, Item, Kind, LineFlows
from maille.kernels.arrays import Flags, Floats


def protection_flows(book: ProtectionBook, layers: BonusLayers, found: FlexedValue, fund: BackingFund) -> LineFlows:
    """Return the flows of a book, whose unshocked `layers` were `found` to have that value."""
    fixed, curve = layers.guaranteed, fund.economy.curve[: layers.years + 1]
    mean = {name: values[MEAN] for name, values in found.deflated.items()}
    discount = (fund.paths(layers.years).deflator * found.weight).sum(axis=1)
    guaranteed = fixed.benefits * discount[1:]
    bonuses = sum(mean[name] for name in BENEFITS) - guaranteed
    early: dict[Item, Floats] = {
        "premiums": mean["premiums"],
        "expenses": mean["commissions"] + mean["expenses"],
        "recoverables": fixed.ceded_opening_outgo * discount[:-1],
    }
    late: dict[Item, Floats] = {
        "guaranteed": guaranteed,
        "discretionary": bonuses,
        "expenses": mean["claim_expenses"],
        "recoverables": fixed.ceded_benefits * discount[1:] + layers.quota_share[:, None] * bonuses,
    }
    flows = [
        Flow.deflated(kind, item, values[classes].sum(axis=0), factors)
        for kind, classes in _kinds(layers.classes["profit_share"].to_numpy()).items()
        for paid, factors in ((early, curve[:-1]), (late, curve[1:]))
        for item, values in paid.items()
    ]
    classes, member = distinct(book.contracts.select(CLASS), CLASS)
    paid_out = book.flows(fund.economy.curve, Shock(surrendered=1.0), member).immediate_surrenders[:, 0]
    shares = np.array([book.products[name].profit_share for name in classes["product"]])
    return LineFlows(flows, {kind: float(paid_out[own].sum()) for kind, own in _kinds(shares).items()})


def _kinds(profit_shares: Floats) -> dict[Kind, Flags]:
    return {"with_profit": profit_shares > 0, "other_life": profit_shares <= 0}
