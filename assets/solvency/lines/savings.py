"""Savings as a line of the company."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.valuation.contracts import Hit
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.protection import Schedules
from maille.assets.savings.valuation.selection import Revaluation
from maille.assets.savings.valuation.values import Valuation
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.figures import Books, Value, Volumes, run_off
from maille.assets.solvency.lines.flows.figures import LineFlows
from maille.assets.solvency.lines.flows.savings import savings_flows
from maille.assets.solvency.lines.line import ShockRun
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.projection import block_bytes
from maille.kernels.savings.protection_schedule import ProtectionSchedule
from maille.kernels.savings.records import Expenses, Liabilities
from maille.kernels.savings.restart import terms_of_rows
from maille.kernels.savings.schedule import ever_switch
from maille.warehouse.errors import during

COPIES = 2  # of the kernel's working memory, which the rows of a shocked run add to


@dataclass(frozen=True)
class SavingsLine:
    """The savings funds as a `Line`. With `keep`, its shocked runs can value contracts one by one."""

    model: SavingsModel
    keep: bool
    name: str = "savings"
    _valued: list[Revaluation] = field(default_factory=list, init=False, repr=False)

    @property
    def holdings(self) -> pl.DataFrame:
        return self.model.holdings_with_durations()

    def books(self) -> Books:
        accounts = np.concatenate([opening.accounts for _, opening in self.model.funds().values()])
        names = ("euro_reserve", "own_funds", "unit_reserve", "ppe", "capitalisation_reserve", "pre")
        euros, own_funds, *others = (float(accounts[name].sum()) for name in names)
        return Books(euros, own_funds, 0.0, *others)._replace(taxable=self.model.taxable)

    def on(self, curve: Floats, basic: Floats) -> Self:
        return replace(self, model=self.model.on(curve, basic))

    def shocked(self, shock: Shock) -> Self:
        return replace(self, model=self.model.shocked(shock))

    def is_moved_by(self, shock: Shock) -> bool:
        return self.model.is_moved_by(shock)

    def threads(self, compute: Compute) -> int:
        return thread_count(compute, self._run_bytes)

    def revaluation(self, compute: Compute) -> Revaluation:
        """Return the unshocked valuation with each contract's value, which is worked out once."""
        if not self._valued:
            self._valued.append(Revaluation.of(self.model, self.threads(compute)))
        return self._valued[0]

    def value(self, compute: Compute) -> Value:
        return _value(self.revaluation(compute).base)

    def values(self, runs: Sequence[ShockRun], compute: Compute, advance: Advance) -> list[Value]:
        threads = self.threads(compute) if len(runs) == 1 else 1
        work = partial(_under, self.revaluation(compute), threads, self.keep)
        shocks = [run.shock for run in runs]
        return list(map(_value, map_blocks(work, shocks, compute, advance, block_bytes=self._run_bytes)))

    def flows(self, compute: Compute) -> LineFlows:
        return savings_flows(self.model, self.threads(compute))

    def volumes(self, options: Solvency, compute: Compute) -> Volumes:
        valued, model = self.revaluation(compute), self.model
        first, curve = valued.base.first, model.economy.basic
        at_risk = (Hit(fund, fund.death_benefits() - valued.rates(name)) for name, fund in valued.funds.items())
        costs = {name: own.parameters.expenses for name, own in model.rules.items()}
        commissions = sum(_unit_commissions(own, costs[name]) for name, own in model.pooled.liabilities.items())
        left = _run_off(valued.base, model.pooled.liabilities, model.protection.schedules, curve)
        volumes = Volumes(
            run_off=left,
            premiums=model.pooled.contracts.euro_premiums if options.euro_premiums is None else options.euro_premiums,
            earlier_premiums=options.earlier_euro_premiums,
            capital_at_risk=sum(float((each.held * each.rates).sum()) for each in at_risk),
            ceded_duration=float(left @ curve[: left.size]),  # a quota share lasts as the best estimate does
            unit_expenses=float(first["unit_expenses"][:, 1].sum() - commissions),
            floored_units=_floored_units(valued),
            is_hedged=bool(model.hedges),
            cedes_investments=bool(model.treaties),
        )
        if not model.protection.schedules:
            return volumes
        added, earlier = model.protection.contracts.volumes(model.economy.curve), volumes.earlier_premiums
        return volumes._replace(
            premiums=volumes.premiums + added.premiums,
            earlier_premiums=None if earlier is None else earlier + added.premiums,
            protection_premiums=added.premiums,
            capital_at_risk=volumes.capital_at_risk + added.capital_at_risk,
            sum_at_risk=added.sum_at_risk,
        )

    @property
    def _run_bytes(self) -> int:
        return COPIES * max(map(block_bytes, self.model.pooled.liabilities.values()))


def _under(valued: Revaluation, threads: int, keep: bool, shock: Shock) -> Valuation:
    with during(shock.in_words()):
        return valued.under(shock, threads, keep)


def _value(run: Valuation) -> Value:
    whole, units, fdb = (float(run.mean(name).sum()) for name in ("best_estimate", "best_estimate_unit", "fdb"))
    other_life = sum(run.other_life.values(), 0.0)
    return Value(
        assets=float(run.assets.sum()),
        with_profit=whole - units - other_life,
        other_life=other_life,
        unit_linked=units,
        fdb=float(run.net_fdb.sum()),
        hedges=float(run.mean("hedges").sum()),
        recoverables=float(run.recoverables.sum()),
        ceded_fdb=fdb - float(run.net_fdb.sum()),
        leakages=run.leakages(),
        by_scenario=run.net_costs.sum(axis=0),
        fdb_by_scenario=(run.values["fdb"] * run.retained[:, None]).sum(axis=0),
        by_fund=run,
    )


def _floored_units(valued: Revaluation) -> float | None:
    """Return the unit-linked best estimate of the contracts that have a death floor, if any has."""
    parts, on_units = [], dict(zip(valued.base.openings, valued.base.mean("best_estimate_unit"), strict=True))
    for name, fund in valued.funds.items():
        if not fund.floors:
            continue
        values, units = valued.cohort_values(name), fund.held[:, 1]
        floored = units * np.isin(np.arange(units.size), fund.floors.rows["row"])
        rows, terms, _ = valued.model.pooled.liabilities[name]
        if (floored == units).all() and not (ever_switch(terms).any() or rows["unit_premium"].any()):
            parts.append(on_units[name])
        else:  # with their part of the fund's administration, which units bear in proportion to the reserves
            costs = fund.held[:, 2] @ values["policy_count"] / (fund.held[:, :2].sum() or 1)
            parts.append(floored @ (values["unit_reserve"] + costs))
    return float(sum(parts)) if parts else None


def _unit_commissions(liabilities: Liabilities, costs: Expenses) -> float:
    """Return the commissions on a fund's units in the first year."""
    rates = np.where(liabilities.terms["has_commission"], liabilities.terms["commission_rate"], costs.commission)
    return float((rates[terms_of_rows(liabilities)] * liabilities.rows["unit_reserve"]).sum())


def _run_off(run: Valuation, savings: Mapping[str, Liabilities], protection: Schedules, curve: Floats) -> Floats:
    """Return the run-off of benefits and expenses. Premiums add risk and could make it negative, so are left out."""
    years, deflator = run.first[:, 1:], run.first_deflator
    outgo = sum(years[name] for name in ("deaths", "lapses", "partial_lapses", "expenses"))
    paid = (
        outgo * np.sqrt(deflator[:-1] * deflator[1:]) + (years["maturities"] + years["social_levies"]) * deflator[1:]
    ).sum(axis=0)
    horizon = paid.size
    discount, parts = np.append(deflator, deflator[-1] * curve[horizon + 1 :] / curve[horizon]), [paid]
    for name, own in zip(run.openings, years, strict=True):
        if name in savings and len(savings[name].laws) > horizon:  # the accounts pay then what annuities get later
            later = own["maturities"][-1] * deflator[-1] * _later_annuities(savings[name], horizon)
            parts.append(np.concatenate((np.zeros(horizon - 1), [-later.sum()], later)))
        if name in protection:
            parts.append(_protection_outgo(own, protection[name], discount))
    longest = max(part.size for part in parts)
    return run_off(np.sum([np.pad(part, (0, longest - part.size)) for part in parts], axis=0), discount)


def _protection_outgo(years: Records, schedule: ProtectionSchedule, discount: Floats) -> Floats:
    """Return each year's discounted benefits and expenses. Those past the horizon run off as the guarantees do."""
    horizon, names = years.size, ("deaths", "lapses", "maturities", "claim_expenses")
    paid = years["protection_expenses"] * discount[:horizon]
    paid += sum(years[f"protection_{name}"] for name in names) * discount[1 : horizon + 1]
    guaranteed = schedule.guaranteed().discounted(discount)
    if not (shape := guaranteed.outgo[horizon - 1 :])[1:].any():
        return np.asarray(paid)
    return np.append(paid[:-1], max(paid[-1] + guaranteed.premiums[horizon:].sum(), 0.0) * shape / shape.sum())


def _later_annuities(liabilities: Liabilities, horizon: int) -> Floats:
    """Return each later year's share of the horizon's payout, if reserves earn the rate that discounts them."""
    rows, euro = liabilities.rows, liabilities.rows["euro"]
    is_annuity = liabilities.terms["annuity_from"][terms_of_rows(liabilities)] > 0
    codes = np.stack([euro["death"], rows["lapse"], euro["partial"], euro["maturity"], is_annuity])
    kinds, kind = np.unique(codes, axis=1, return_inverse=True)
    *exits, maturing = (liabilities.laws[:, law] for law in kinds[:4])
    staying = np.prod([1 - rates for rates in exits], axis=0)
    held = staying * np.cumulative_prod(staying * (1 - maturing), axis=0, include_initial=True)[:-1]
    held *= np.bincount(kind, rows["euro_reserve"] + rows["unit_reserve"])
    # A reserve above the table's price pays out less than itself, so the payments only give the shape.
    paid, left = (held * maturing)[horizon:] @ kinds[4], (held * (1 - maturing))[horizon - 1] @ kinds[4]
    return np.asarray(paid / (paid.sum() or 1) * left / (held[horizon - 1].sum() or 1))
