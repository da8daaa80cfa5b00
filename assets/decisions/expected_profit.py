"""What shareholders can expect in the real world: the full projection, on scenarios that earn the plan's premiums."""

from dataclasses import replace

import numpy as np

from maille.assets.decisions.estimates import Estimate
from maille.assets.holdings.credit import CreditOutlook
from maille.assets.holdings.pockets import pocket_lines, purchases
from maille.assets.market.scenarios.economy import Draws, Economy
from maille.assets.market.scenarios.units import RISKS, unit_factors
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.rolling import buying_apart
from maille.assets.savings.valuation.values import present_values
from maille.assets.settings.orsa import Orsa
from maille.kernels.savings.records import BONDS


def statutory_equity(model: SavingsModel) -> float:
    """Return what shareholders own in the books, which they get back on top of any profit."""
    opening = np.concatenate([own.accounts for _, own in model.funds().values()])
    return float(opening["own_funds"].sum() + opening["capitalisation_reserve"].sum())


def expected_profit(model: SavingsModel, equity: float, options: Orsa, credit: CreditOutlook, threads: int) -> Estimate:
    """Return the mean present value of all that shareholders get, less their statutory `equity` before any trade.

    Equity and property earn the plan's premium over the risk-free rate, and bonds their spread less its defaults.
    The scenarios keep their volatilities, so guarantees cost what they do in a market that falls too.
    """
    basic = model.economy.basic
    model = _with_premiums(model.on(basic, basic).with_parameters(tracks_guarantee=False), options)
    economy, funds, followed, premiums = model.economy, {}, list[int](), list[float]()
    for name, (liabilities, opening) in model.funds().items():
        portfolio, policy = buying_apart(opening.portfolio), model.policies[name]
        held = pocket_lines(model.holdings.filter(fund=name), policy, economy.series)
        sorts, new = list(purchases(policy).values()), portfolio.pockets[: -len(held)]
        own = [credit.spread(sorts[at]) + np.log1p(-credit.loss(sorts[at].credit_step)) for at in new["place"]]
        own += [credit.premium(x, policy, economy.series, basic) for key, x in held.items() if key.asset_class == BONDS]
        # Each pocket of bonds gets an index of its own, whose growth is income as that of a linked bond is.
        indices = portfolio.pockets["index"][: len(own)]
        first, followed, premiums = len(followed), followed + indices.tolist(), premiums + own
        indices[:] = len(economy.series.index_risks) + first + np.arange(len(own))
        funds[name] = liabilities, opening._replace(portfolio=portfolio)
    run = present_values(model.rules, funds, _with_indices(economy, followed, premiums), threads, keep=False)
    return Estimate.mean(run.values["shareholder_value"].sum(axis=0) - equity, run)


def _with_premiums(model: SavingsModel, options: Orsa) -> SavingsModel:
    """Return the model with equity and property earning as much above the curve as they do in the plan's years."""
    economy, years = model.economy, np.arange(model.economy.years + 1)[:, None]
    discount = economy.basic[options.years] ** (1 / options.years)
    equity, buildings = (1 + options.equity_return) * discount, (1 + options.property_return) * discount
    growths = {"equity": equity, "unlisted_equity": equity, "property": buildings}
    indices = np.array([np.prod([growths.get(risk, 1.0) for risk in risks]) for risks in economy.series.index_risks])
    changes = {asset: growths[risks[0]] - 1 for asset, risks in RISKS.items()}
    units, market = np.array(list(unit_factors(model.policy, changes).values())), economy.factors.market
    market = market._replace(indices=market.indices * indices**years, units=market.units * units**years)
    return replace(model, economy=replace(economy, factors=Draws(market, economy.factors.deflator)))


def _with_indices(economy: Economy, followed: list[int], premiums: list[float]) -> Economy:
    """Add a copy of each `followed` index, which grows faster by its premium."""

    def widened(draws: Draws, growth: np.ndarray | float) -> Draws:
        indices = np.concatenate((draws.market.indices, draws.market.indices[:, :, followed] * growth), axis=2)
        return Draws(draws.market._replace(indices=indices), draws.deflator)

    growth = np.exp(np.outer(np.arange(economy.years + 1), premiums))
    return replace(economy, draws=widened(economy.draws, 1.0), factors=widened(economy.factors, growth))
