"""The flows of savings, from one more projection that keeps the accounts of each block of scenarios."""

import numpy as np

from maille.assets.assumptions.shock import Shock
from maille.assets.runtime.blocks import map_blocks
from maille.assets.savings.valuation.life_shocks import reached_by
from maille.assets.savings.valuation.model import SavingsModel, charge_rates
from maille.assets.savings.valuation.projection import Block, Projections, scenarios_of
from maille.assets.solvency.lines.flows.figures import Flow, Item, Kind, LineFlows
from maille.kernels.arrays import Floats
from maille.kernels.savings.protection_schedule import GuaranteedFlows
from maille.kernels.savings.records import ACCOUNTS

MID_YEAR = ("deaths", "lapses", "partial_lapses", "unit_exits", "discretionary_mid_year", "expenses", "unit_expenses")
YEAR_END = (
    *("maturities", "unit_maturities", "discretionary_year_end", "social_levies"),
    *("premiums", "unit_premiums", "switches", "ceded_result"),
    *("protection_deaths", "protection_lapses", "protection_maturities", "protection_claim_expenses"),
)
YEAR_START = ("protection_premiums", "protection_expenses")


def savings_flows(model: SavingsModel, threads: int) -> LineFlows:
    """Return the flows. Social levies and switches are benefits of the side that pays them, as they are in the FDB."""
    x, curve = _deflated(model, threads), model.economy.curve[: model.economy.years + 1]
    exits = x["deaths"] + x["lapses"] + x["partial_lapses"]
    to_units, to_euros = x["switches"].clip(0), (-x["switches"]).clip(0)
    closing = x["maturities"] - x["unit_maturities"] + x["social_levies"] + to_units
    early: dict[tuple[Kind, Item], Floats] = {
        ("with_profit", "guaranteed"): exits - x["unit_exits"] - x["discretionary_mid_year"],
        ("with_profit", "discretionary"): x["discretionary_mid_year"],
        ("with_profit", "expenses"): x["expenses"] - x["unit_expenses"],
        ("unit_linked", "guaranteed"): x["unit_exits"],
        ("unit_linked", "expenses"): x["unit_expenses"],
    }
    late: dict[tuple[Kind, Item], Floats] = {
        ("with_profit", "guaranteed"): closing - x["discretionary_year_end"],
        ("with_profit", "discretionary"): x["discretionary_year_end"],
        ("with_profit", "premiums"): x["premiums"] - x["unit_premiums"],
        ("with_profit", "other_inflows"): to_euros,
        ("with_profit", "recoverables"): -x["ceded_result"],
        ("unit_linked", "guaranteed"): x["unit_maturities"] + to_euros,
        ("unit_linked", "premiums"): x["unit_premiums"],
        ("unit_linked", "other_inflows"): to_units,
    }
    timings = ((early, np.sqrt(curve[:-1] * curve[1:])), (late, curve[1:]))
    flows = [Flow.deflated(*key, values, discount) for paid, discount in timings for key, values in paid.items()]
    euros, units = _surrender_values(model).tolist()
    if not model.protection.schedules:
        return LineFlows(flows, {"with_profit": euros, "unit_linked": units})
    added = model.protection.contracts.volumes(model.economy.curve)
    values: dict[Kind, float] = {"with_profit": euros + added.sharing_surrender_values, "unit_linked": units}
    return LineFlows([*flows, *_protection_flows(model, x)], values | {"other_life": added.other_surrender_values})


def _protection_flows(model: SavingsModel, x: dict[str, Floats]) -> list[Flow]:
    """Return the flows of the protection in the funds, whose discretionary benefits `savings_flows` sets apart.

    Those of contracts with no profit share are certain, so they come from their schedule and leave the rest.
    """
    curve, horizon = model.economy.curve, model.economy.years
    benefits = x["protection_deaths"] + x["protection_lapses"] + x["protection_maturities"]
    rest = GuaranteedFlows(x["protection_premiums"], x["protection_expenses"], benefits, x["protection_claim_expenses"])
    parts: list[tuple[Kind, GuaranteedFlows]] = [("with_profit", rest)]
    for schedule in model.protection.schedules.values():
        parts.append(("other_life", certain := schedule.without_bonuses.discounted(curve)))
        for left, own in zip(rest, certain, strict=True):
            left[: own.size] -= own[:horizon]
        rest.benefits[-1] -= (certain.outgo - certain.premiums)[horizon:].sum()  # paid at the horizon in the accounts
    items: tuple[tuple[Item, int], ...] = (("premiums", 0), ("expenses", 0), ("guaranteed", 1), ("expenses", 1))
    return [
        Flow.deflated(kind, item, values, curve[end:][: values.size])
        for kind, part in parts
        for (item, end), values in zip(items, part, strict=True)
    ]


def _deflated(model: SavingsModel, threads: int) -> dict[str, Floats]:
    """Return the mean deflated value of some accounts of all the funds, by year."""
    economy, names = model.economy, (*MID_YEAR, *YEAR_END, *YEAR_START)
    projections = Projections(model.rules, model.funds(), economy)
    fields = [(ACCOUNTS.names or ()).index(name) for name in names]
    deflator, price, _, weight, *_ = economy.discounting
    early, late = deflator[:, :-1] * np.sqrt(price[:, :-1]), deflator[:, 1:]
    weighed = np.stack([early, late, deflator[:, :-1]]) * weight[:, None]
    timing = [(name in YEAR_END) + 2 * (name in YEAR_START) for name in names]

    def work(block: Block) -> Floats:
        own = weighed[:, scenarios_of(block)][timing]
        return np.asarray(np.einsum("tfs,fst->ft", projections.columns(fields, block)[..., : own.shape[1]], own))

    return dict(zip(names, np.sum(map_blocks(work, projections.blocks, threads), axis=0), strict=True))


def _surrender_values(model: SavingsModel) -> Floats:
    """Return what could be surrendered today, less the charges: in euros, and in units."""
    total = np.zeros(2)
    for fund in model.pooled.funds.values():
        paid = reached_by(Shock(surrendered=1.0), fund.cohorts) * (1 - charge_rates(fund.cohorts))
        total += (paid[:, None] * fund.held[:, :2]).sum(axis=0)
    return total
