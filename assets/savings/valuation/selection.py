"""Values savings under shocks that hit only the contracts for which they raise the provisions of their fund.

A contract's own value includes its share of the PPE and of the unrealised gains, but those stay in the fund when it
leaves. So its effect on the fund is

    effect = the change of its own value - left_behind * the change of the euro reserves that it holds, year by year

`left_behind` is measured: it makes the effects add up to what the fund loses when every contract is hit. The fund is
then run on the contracts whose effect is positive. As they act on one another, that may cost less than hitting all, or
none, so each fund keeps the worst of the three. The shock is then tried on the fund's protection too, and kept there if
the fund loses more by it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.savings.valuation.contracts import FundContracts, Hit
from maille.assets.savings.valuation.life_shocks import reached_by, with_shocked_laws
from maille.assets.savings.valuation.model import SavingsModel, charge_rates
from maille.assets.savings.valuation.pooled import by_row
from maille.assets.savings.valuation.unit_flows import STOCHASTIC, ContractValuer
from maille.assets.savings.valuation.values import Selection, Valuation
from maille.kernels.arrays import Floats
from maille.kernels.savings.contract_values import HELD_BY
from maille.kernels.savings.fund_rules import FundRules

ROUNDING = 1e-12  # of a contract's value, or of a fund's assets: a smaller change is none
UnitValues = dict[str, Floats]  # by amount: each cohort's value, per unit of that amount


class ShockEffects(NamedTuple):
    """What one shock does to a fund's contracts, at the rates that it credits without. Each array is of `rates`."""

    fund: FundContracts
    own: Floats  # change of their own value
    held: Floats  # change of the present value of their yearly euro reserves
    least: Floats  # change that counts

    def left_behind(self, loss: float) -> float:
        """Return the value per euro held for a year, given the fund's `loss` with every contract hit."""
        own, held, least = (float((each * self.fund.held).sum()) for each in (self.own, self.held, self.least))
        return (own - loss) / held if abs(held) > least else 0.0

    def hit(self, choice: Selection) -> Hit:
        if choice.left_behind is not None:
            return Hit(self.fund, self.own - choice.left_behind * self.held - self.least)
        if choice.everyone:
            return Hit(self.fund, np.abs(self.own) + np.abs(self.held) - self.least)
        return self.fund.nobody


class ContractLosses(NamedTuple):
    """What a fund's contracts lose under a shock, as `rates`: all of them, and on top of that those that it `hit`."""

    rates: Floats
    flat: float  # for each contract, in a fund where none holds or counts for anything
    hit: Hit | None = None
    if_hit: Floats | None = None

    def total(self, fund: FundContracts) -> float:
        more = (self.hit.held * self.if_hit).sum() if self.hit and self.if_hit is not None else 0.0
        return float((self.rates * fund.held).sum() + self.flat * fund.cohort.size + more)


class Revaluation:
    """A model with its `base` valuation, from which the effect of a shock on each contract is measured.

    `funds` are the model's own contracts, unless others are to be valued at the rates that it credits.
    """

    def __init__(self, model: SavingsModel, base: Valuation, funds: Mapping[str, FundContracts]) -> None:
        self.model, self.base, self.funds = model, base, funds
        self._valuer = base.valuer(model.economy)
        self._by_cohort: dict[tuple[str, Shock], UnitValues] = {}

    @classmethod
    def of(cls, model: SavingsModel, threads: int = 1) -> Self:
        return cls(model, model.value(threads, keep=True), model.pooled.funds)

    def rates(self, fund: str) -> Floats:
        """Return the `rates` of the best estimate of a fund's contracts."""
        return self.funds[fund].rates(self.cohort_values(fund))

    def cohort_values(self, fund: str, shock: Shock = NO_SHOCK) -> UnitValues:
        """Return the values under the laws of `shock`, at the rates that the fund credits with none."""
        if (fund, shock) not in self._by_cohort:
            self._by_cohort[fund, shock] = self._values(self._valuer, fund, shock, None)
        return self._by_cohort[fund, shock]

    def under(self, shock: Shock, threads: int = 1, keep: bool = False) -> Valuation:
        """Return the valuation after `shock`, on the same random numbers."""
        if not shock.selective:
            return self.model.shocked(shock).value(threads, keep)
        effects, spared = {name: self._effects(name, shock) for name in self.funds}, shock.without_laws()
        runs = [self.under(spared, threads, keep) if self.model.is_moved_by(spared) else self.base]

        def run(hits: Mapping[str, Hit], choices: Mapping[str, Selection], on_protection: Shock = spared) -> Valuation:
            found = {name: choices[name]._replace(reserves=hit.held[:, :2].sum()) for name, hit in hits.items()}
            return replace(self.model.shocked(shock, hits, on_protection).value(threads, keep), choices=found)

        choices = dict.fromkeys(effects, Selection(everyone=True))
        everyone = {name: each.hit(choices[name]) for name, each in effects.items()}
        runs.append(whole := run(everyone, choices))

        # Own values are gross of the funds' treaties, and so is the loss that they are matched with.
        losses = dict(zip(whole.openings, (_before_treaty(runs[0]) - _before_treaty(whole)).tolist(), strict=True))
        choices = {name: Selection(left_behind=each.left_behind(losses[name])) for name, each in effects.items()}
        some = {name: each.hit(choices[name]) for name, each in effects.items()}
        if any(hit.held.any() and not np.array_equal(hit.held, everyone[name].held) for name, hit in some.items()):
            runs.append(run(some, choices))
        worst = _worst_by_fund(runs)
        if not self.model.protection.is_moved_by(shock):
            return worst
        # Protection is chosen without the fund in view, so a mass lapse is also tried on all of it.
        chosen = {name: each.hit(worst.choices[name]) for name, each in effects.items()}
        tried = (shock, shock.on_everyone()) if shock.surrendered else (shock,)
        return _worst_by_fund([worst, *(run(chosen, worst.choices, each) for each in tried)])

    def hit(self, shock: Shock, run: Valuation, fund: str) -> Hit:
        """Return the contracts that a selective `shock` hit in the `run` under it."""
        return self._effects(fund, shock).hit(run.choices[fund])

    def contract_losses(self, shock: Shock, run: Valuation) -> dict[str, ContractLosses]:
        """Return each contract's part of the fall of its fund's net assets, in the kept `run` under `shock`.

        It bears its own units, and a share of the fund's other assets and recoverables that goes by `_shares`.
        """
        model, losses, factors = self.model, {}, self.model.unit_factors(shock)
        curves = shock.curves(model.economy.curve, model.economy.basic)
        economy = model.economy.on(curves[0], basic=curves[1]) if curves else model.economy
        gain = pl.col("market_value") - model.holdings["market_value"]
        moved, valuer = model.holdings_under(shock).select("fund", gain=gain), run.valuer(economy)
        covered = dict(zip(run.openings, _covers(run) - _covers(self.base), strict=True))
        for name, fund in self.funds.items():
            growth, own = by_row(fund.cohorts, factors), self._values(valuer, name, NO_SHOCK, factors)
            shared = moved.filter(fund=name)["gain"].to_numpy().sum() + covered[name] - shock.write_offs.get(name, 0)
            if held := self.base.openings[name]["protection_reserve"][0]:
                shared *= 1 - held / self.base.openings[name]["euro_reserve"][0]
            values, gains = fund.rates(own), fund.rates({"unit_reserve": growth - 1}) + _shares(fund) * shared
            flat = 0.0 if fund.held.any() else -shared / fund.cohort.size
            losses[name] = ContractLosses(values - self.rates(name) - gains, flat)
            if shock.selective:
                if shock.surrendered:
                    change = shock.surrendered * (_leaving_costs(fund, run.rules[name], own, growth) - values)
                else:
                    change = fund.rates(self._values(valuer, name, shock, factors)) - values
                losses[name] = losses[name]._replace(hit=self.hit(shock, run, name), if_hit=change)
        return losses

    def _effects(self, name: str, shock: Shock) -> ShockEffects:
        fund, before, values = self.funds[name], self.cohort_values(name), self.rates(name)
        if shock.surrendered:
            own, held = _leaving_costs(fund, self.base.rules[name], before, 1.0) - values, -fund.rates(before, HELD_BY)
            own, held = shock.surrendered * own, shock.surrendered * held
        else:
            changes = {amount: each - before[amount] for amount, each in self.cohort_values(name, shock).items()}
            own, held = fund.rates(changes), fund.rates(changes, HELD_BY)
        reached = reached_by(shock, fund.cohorts)[:, None]
        return ShockEffects(fund, own * reached, held * reached, ROUNDING * np.abs(values))

    def _values(self, valuer: ContractValuer, name: str, shock: Shock, factors: Floats | None) -> UnitValues:
        """Return the unit values of a fund's cohorts under `shock`. `factors` multiply the units of each mix."""
        fund = self.funds[name]
        cohorts = with_shocked_laws(fund.cohorts, shock) if shock.moves_laws() else fund.cohorts
        values = valuer.values({name: (cohorts, np.arange(cohorts.rows.size, dtype=np.uint32))}, STOCHASTIC)
        units = values["unit_reserve"] * (1.0 if factors is None else by_row(fund.cohorts, factors))
        if fund.floors:
            floors = fund.floors if factors is None else fund.floors.moved(factors)
            units += valuer.floor_values(floors.following(cohorts), STOCHASTIC, units.size)
        return values | {"unit_reserve": units}


def _worst_by_fund(runs: Sequence[Valuation]) -> Valuation:
    """Combine, for each fund, the first run that leaves it the least. Funds do not act on one another."""
    left = np.array([run.net_assets + run.recoverables for run in runs])
    chosen = (left <= left.min(axis=0) + ROUNDING * np.abs(runs[0].assets)).argmax(axis=0)
    funds = [(number, name, runs[chosen[number]]) for number, name in enumerate(runs[0].openings)]
    return replace(
        runs[-1],
        openings={name: run.openings[name] for _, name, run in funds},
        values=np.stack([run.values[number] for number, _, run in funds]),
        first=np.stack([run.first[number] for number, _, run in funds]),
        yearly={key: np.stack([run.yearly[key][number] for number, _, run in funds]) for key in runs[-1].yearly},
        choices={name: run.choices.get(name, Selection()) for _, name, run in funds},
        other_life={name: run.other_life[name] for _, name, run in funds if name in run.other_life},
    )


def _leaving_costs(fund: FundContracts, rules: FundRules, values: UnitValues, growth: Floats | float) -> Floats:
    """Return the `rates` of the cost of surrendering at once: the payment, the handling, and the overheads left."""
    costs = rules.parameters.expenses
    paid, overheads = (
        (1 - charge_rates(fund.cohorts)) * (1 + costs.on_lapse),
        values["policy_count"] * costs.fixed_share,
    )
    return fund.rates({"euro_reserve": paid, "unit_reserve": paid * growth, "policy_count": overheads})


def _before_treaty(run: Valuation) -> Floats:
    """Return each fund's assets less best estimate, without what a reinsurer has paid at once."""
    return np.asarray(run.net_assets + run.first["ceded_result"][:, 0])


def _shares(fund: FundContracts) -> Floats:
    """Return the `rates` of a share of what belongs to the fund: by euro reserves, or else units, or else count."""
    totals = zip(fund.names, fund.held.sum(axis=0), strict=True)
    return fund.rates(next(({name: 1 / total} for name, total in totals if total), {}))


def _covers(run: Valuation) -> Floats:
    """Return each fund's hedges, and what its reinsurer owes or has paid at once."""
    return np.asarray(run.mean("hedges") + run.recoverables - run.first["ceded_result"][:, 0])
