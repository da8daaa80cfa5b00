"""One savings contract year by year, at the rates that its fund credited in the published run."""

from typing import Any

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import RULES, default_parameters, in_force
from maille.assets.runtime.contract_run import ContractRun
from maille.assets.runtime.reader import reading
from maille.assets.savings.portfolio.laws import rows_by_profile
from maille.assets.savings.portfolio.optional_terms import present
from maille.assets.savings.valuation.floors import published_floors
from maille.assets.savings.valuation.unit_flows import STOCHASTIC, PublishedValuer
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.contract_values import PAYMENTS, Flows
from maille.kernels.savings.records import WEIGHTS, Investment, Liabilities
from maille.kernels.savings.schedule import in_year
from maille.kernels.savings.trace import contract_years
from maille.warehouse.errors import InputError
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.market.scenarios import SCENARIOS
from maille.warehouse.schema.optional_terms import PREMIUM_AMOUNTS
from maille.warehouse.schema.savings.model_points import COHORT_MEMBERS, COHORTS
from maille.warehouse.schema.savings.trace import SAVINGS_STEPS
from maille.warehouse.schema.savings.valuation import CONTRACT_VALUE_FACTORS, CONTRACT_VALUES
from maille.warehouse.schema.trace import Trace

Steps = dict[str, Any]  # by column: arrays (scenarios, years), or what broadcasts to them

ASSUMED = ("expenses.on_reserve", "expenses.on_death", "expenses.on_lapse", "expenses.inflation")
OF_MEANS = (
    "Each figure is a mean over the scenarios, so a product of two columns does not give a third. "
    "To recompute the amounts from the rates, trace one scenario."
)
OF_ONE = "No table gives a contract's value in one stochastic scenario. The mean of these totals is tied to its value."
OF_POINTS = "The model points are approximate: a fund's contracts share the gap with its valuation, by one factor."


def trace_savings(run: ContractRun, scenario: int | None) -> Trace:
    """Trace the contract in one scenario, or else as the mean over the stochastic ones."""
    contract, member = run(CONTRACTS), run(COHORT_MEMBERS)
    cohort = run.rows(COHORTS, pl.col("cohort_id") == member["cohort_id"].item())
    premiums = member.select(present(cohort, PREMIUM_AMOUNTS))
    cohort, fund = cohort.with_columns(*contract.select(WEIGHTS.values()), *premiums), contract["fund"].item()
    weight = run(SCENARIOS, "year", "weight").filter(year=0)["weight"].to_numpy()
    if scenario is not None and not 0 <= scenario < weight.size:
        raise InputError(f"There is no scenario {scenario}: they run from 0, the central one, to {weight.size - 1}.")

    steps = _ScenarioValuer(run).steps(cohort, STOCHASTIC if scenario is None else slice(scenario, scenario + 1))
    share = weight[STOCHASTIC] / weight.sum() if scenario is None else np.ones(1)
    by_scenario = {"weight": share, "present_value": steps["present_value"].sum(axis=1)}
    column = {None: "best_estimate", 0: "best_estimate_central"}.get(scenario)
    factors = run(CONTRACT_VALUE_FACTORS).filter(fund=fund)
    factor = factors[column].item() if column and factors.height else None
    return Trace(
        terms=contract.row(0, named=True) | member.row(0, named=True) | _assumptions(run, fund),
        term_columns=(*CONTRACTS.stored, *COHORT_MEMBERS.stored, *FUNDS.columns),
        steps=SAVINGS_STEPS.frame(_means(steps, share)),
        layout=SAVINGS_STEPS,
        published=run(CONTRACT_VALUES)[column].item() if column else None,
        published_as=f"{CONTRACT_VALUES.name}.{column}" if column else "",
        factor=factor,
        scenarios=pl.DataFrame(by_scenario).with_row_index("scenario", 1) if scenario is None else None,
        basis=f"mean of {share.size:,} scenarios" if scenario is None else f"scenario {scenario}",
        notes=(*[OF_MEANS] * (scenario is None), *[OF_ONE] * (column is None), *[OF_POINTS] * (factor is not None)),
    )


class _ScenarioValuer(PublishedValuer):
    """Keeps the scenarios of one contract apart."""

    def __init__(self, run: ContractRun) -> None:
        super().__init__(reading({ASSUMPTIONS: _parameters(run)}, run))
        self._run = run

    def _weights(self, scenarios: Any) -> Floats:
        return np.ones(self._market.weight[scenarios].size)

    def steps(self, cohort: pl.DataFrame, scenarios: slice) -> Steps:
        """Return the columns of SAVINGS_STEPS for the only row of `cohort`, up to the last year that it is in force."""
        laws = self._run(MORTALITY_RATES), self._run(LAPSE_RATES)
        funds, count = self.by_fund(cohort, *rows_by_profile(cohort, *laws, self.years)), self._weights(scenarios).size
        [(fund, valued)] = self._valued(funds, scenarios)
        liabilities, paths = funds[fund][0], valued.paths
        steps, *found = self._work(fund, scenarios, contract_years, valued, count)(liabilities.terms)
        _, years = shape = steps["euro_opening"].shape
        terms = in_year(liabilities.terms, np.arange(1, years + 1)[:, None])[:, 0]

        def unblocked(blocks: Floats) -> Floats:
            return blocks[:years].reshape(years, -1)[:, :count].T

        growths, middle = paths.growths[terms["unit_mix"][0]], unblocked(paths.fund["mid_year"])
        steps |= {name: cohort[name].item() + np.arange(years) for name in ("age", "seniority")}
        steps |= _contract_rates(liabilities, terms) | self._fund_rates(fund, scenarios, years)
        steps |= {
            "year": np.arange(1, years + 1),
            "market_rate": unblocked(paths.seen.views["market_rate"].swapaxes(0, 1)),
            "guarantee_cap": unblocked(paths.seen.views["guarantee_cap"].swapaxes(0, 1)).clip(0)
            * (terms["announced_share"] > 0),
            "gross_rate": unblocked(paths.fund["gross_rate"]),
            "unit_return": unblocked(growths["of"]) - 1,
            "half_year_return": unblocked(paths.fund["unit_exit"]) / middle - 1,
            "discount_middle": middle,
            "discount_end": unblocked(paths.fund["year_end"]),
        }
        steps |= self._floor(cohort, scenarios, steps)
        steps |= _flows(found, terms, steps)
        steps |= _movements(found, terms, steps)
        steps["present_value"] = SAVINGS_STEPS.present_values(steps)
        held = (steps["euro_opening"] + steps["unit_opening"] + steps["policy_count"] + steps["premiums"]).any(axis=0)
        last = np.flatnonzero(held).max(initial=0) + 1
        return {name: np.broadcast_to(each, shape)[:, :last] for name, each in steps.items()}

    def _fund_rates(self, fund: str, scenarios: slice, years: int) -> Steps:
        """Return the fund's own flows per euro of reserve. Past the horizon, a contract bears `on_assets` itself."""
        ones = np.ones(self.years)

        def rates(mid_year: Floats, year_end: Floats, later: float) -> Floats:
            shared = self._shared(fund, scenarios, mid_year, year_end)
            return np.pad(shared, ((0, 0), (0, years - self.years)), constant_values=later)

        on_assets = self._rules[fund].parameters.expenses.on_assets
        return {"asset_expense_rate": rates(ones, 0 * ones, on_assets), "final_bonus_rate": rates(0 * ones, ones, 0.0)}

    def _floor(self, cohort: pl.DataFrame, scenarios: slice, steps: Steps) -> Steps:
        paid, in_force = np.zeros_like(steps["euro_opening"]), np.zeros(steps["year"].size)
        for floors, _ in published_floors(self._run, cohort, self.policy, self.years).values():
            paid[:, : self.years], [floor] = floors.costs(self._market.units[scenarios]), floors.rows
            exits = ("death_rate", "structural_lapse_rate", "partial_lapse_rate", "maturity_rate")
            staying = np.cumulative_prod(np.prod([1 - steps[name] for name in exits], axis=0), include_initial=True)
            in_force = floor["strike"] * floor["units"] * staying[:-1] * (steps["year"] <= floor["years"])
        return {"death_floor": paid, "floor_in_force": in_force}


def _is_annuity(terms: Records) -> Any:
    return (terms["annuity_from"] > 0) & (terms["annuity_from"] <= np.arange(1, terms.size + 1))


def _contract_rates(liabilities: Liabilities, terms: Records) -> Steps:
    """Return the rates that no scenario moves. To the kernel, an annuity's transfer is a negative partial lapse."""
    [row], laws, is_annuity = liabilities.rows, liabilities.laws[: terms.size], _is_annuity(terms)
    death, partial, maturity = (laws[:, row["euro"][name]] for name in ("death", "partial", "maturity"))
    return {
        **{name: terms[name] for name in ("guaranteed_rate", "fee_rate", "death_charge")},
        "unit_fee_rate": row["unit_fee_rate"],
        "death_rate": death,
        "structural_lapse_rate": laws[:, row["lapse"]],
        "partial_lapse_rate": partial * ~is_annuity,
        "annuity_transfer_rate": -partial * is_annuity,
        "maturity_rate": np.append(maturity[:-1], 1.0),
    }


def _flows(found: list[Flows], terms: Records, steps: Steps) -> Steps:
    paid = {name: euro + unit for name, euro, unit in zip(PAYMENTS, *found, strict=False)}
    is_annuity = _is_annuity(terms)
    commissions = steps["commission_rate"] * (steps["euro_opening"] + steps["unit_opening"])
    return {
        **{name: paid[name] for name in ("deaths", "lapses", "social_levies", "premiums")},
        "maturities": paid["maturities"] * ~is_annuity,
        "annuities": paid["maturities"] * is_annuity,
        "surrender_charge": steps["surrender_charge"] * ~is_annuity,
        "commissions": commissions,
        "other_expenses": paid["expenses"] - commissions,
        "asset_expenses": steps["asset_expense_rate"] * steps["euro_opening"],
        "final_bonus": steps["final_bonus_rate"] * steps["euro_opening"],
    }


def _movements(found: list[Flows], terms: Records, steps: Steps) -> Steps:
    """Return what moves each reserve. The closing reserve is the kernel's, so that rolling forward is a check."""
    lapses = np.clip(steps["structural_lapse_rate"] + steps["dynamic_lapse_rate"], 0, 1)
    exits = {"deaths": -steps["death_rate"], "lapses": -lapses, "partial_lapses": -steps["partial_lapse_rate"]}
    in_units = {"growth": steps["unit_return"], "fees": -steps["unit_fee_rate"]}
    in_order = {
        "euro": exits | {"annuity_transfer": steps["annuity_transfer_rate"], "interest": steps["credited_rate"]},
        "unit": exits | {"lapses": -steps["structural_lapse_rate"]} | in_units,
    }
    moved, left = {"euro_lapse_rate": lapses, "euro_levies": -steps["social_levies"]}, {}
    for (support, rates), paid in zip(in_order.items(), found, strict=True):
        held = paid.held
        moved[f"{support}_closing"] = np.pad(held[:, 1:], ((0, 0), (0, 1)))
        for name, rate in rates.items():
            moved[f"{support}_{name}"], held = held * rate, held * (1 + rate)
        moved[f"{support}_maturities"] = -paid.maturities
        moved[f"{support}_premiums"] = paid.premiums * (1 - terms["premium_fee_rate"])
        left[support] = held * (1 - steps["maturity_rate"]) - paid.social_levies
    switched = left["unit"] * terms["to_euros"] - left["euro"] * terms["to_units"]
    return moved | {"euro_switches": switched, "unit_switches": -switched}


def _means(steps: Steps, share: Floats) -> Steps:
    """Return the weighted mean of each column. One that no scenario moves is kept to its last digit."""

    def mean(values: Floats) -> Floats:
        is_constant = (values == values[0]).all(axis=0)
        return np.asarray(np.where(is_constant, values[0], (values * share[:, None]).sum(axis=0)))

    means = {name: mean(each) for name, each in steps.items()}
    deviations = {name: each - means[name] for name, each in steps.items()}
    return means | {"covariance": mean(SAVINGS_STEPS.present_values(deviations))}


def _parameters(run: ContractRun) -> pl.DataFrame:
    """Return `assumptions`, with the default of what an old run lacks. The mixes of units stay as the run had them."""
    given, name = run(ASSUMPTIONS), pl.col("setting")
    needed = [f"investment.{each}" for each in (*Investment._fields, "impairment_threshold")]
    defaults = default_parameters().filter(~name.str.starts_with("investment.") | name.is_in(needed))
    return pl.concat([given, defaults.join(given, on="setting", how="anti")], how="diagonal_relaxed")


def _assumptions(run: ContractRun, fund: str) -> dict[str, Any]:
    """Return what the steps depend on and do not show: the fund's own settings, and the place of a user's rule."""
    found = {"last_credited_rate": run(FUNDS).filter(fund=fund)["last_credited_rate"].item()}
    for name, row in in_force(run(ASSUMPTIONS), fund).items():
        if name.startswith(f"{RULES}."):
            found[name] = f"{row['origin']}, line {row['value']:.0f}"
        elif name.startswith((*ASSUMED, "assumptions.corridor.", "assumptions.dynamic_lapse")):
            found[name] = row["value"]
    return found
