"""The table `allocation_frontier`: expected profit against the ratio, with a full SCR for each allocation."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.decisions.allocations import Allocation, AllocationSpace, efficient
from maille.assets.decisions.estimates import Estimates, compared, solvency_estimates
from maille.assets.decisions.expected_profit import expected_profit, statutory_equity
from maille.assets.decisions.trades import Trading
from maille.assets.holdings.credit import CreditOutlook
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import reading
from maille.assets.runtime.step import Inputs
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.parents import BALANCE_SHEET, PATHS
from maille.assets.settings.root import Compute, Settings
from maille.assets.solvency.lines.company import Company, published_company
from maille.assets.solvency.orsa.business import credit_outlook
from maille.assets.solvency.orsa.plan import Plan, jobs_at_once, steering_rules
from maille.kernels.arrays import Flags, Floats
from maille.warehouse.errors import Caution, InputError, Notify, during
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.solvency.decisions import ALLOCATION_FRONTIER
from maille.warehouse.text import listed, quoted, suggestion

Fresh = Callable[[], tuple[Inputs, list[str]]]
AIMS = ("ratio", "expected_profit")
SPREAD_SHARE = 0.4  # of the allocations. The others come in rounds, at these shares of each range from the best
STEPS = (0.2, 0.12, 0.06)
POINT_COPIES = 10  # of the scenarios, which one allocation holds in memory as it is measured
ERRORS = 2  # standard errors that a gain must pass to be confirmed


class Point(NamedTuple):
    row: dict[str, Any]
    estimates: Estimates


@dataclass(frozen=True)
class Measurer:
    """Measures allocations on one set of scenarios, each as the alternative that trades to it would be."""

    space: AllocationSpace
    tables: Mapping[Table, pl.DataFrame]
    company: Company
    credit: CreditOutlook
    settings: Settings
    compute: Compute

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        read, settings, fund = inputs.read, inputs.settings, inputs.settings.allocation_frontier.fund
        company = published_company(read, settings, settings.compression.method)
        model, tables = company[0].model, (*BALANCE_SHEET, *PATHS, YIELD_CURVE, CURVE_PARAMETERS)
        if fund is not None and fund not in model.rules:
            hint = suggestion(fund, list(model.rules))
            raise InputError(f"allocation_frontier.fund: no valued contract is in fund {quoted(fund)}. {hint}")
        space, credit = (
            AllocationSpace.of(settings, model.holdings, model.economy.maturities),
            credit_outlook(settings.orsa, model),
        )
        return cls(space, {table: read(table) for table in tables}, company, credit, settings, inputs.compute)

    def points(self, allocations: Sequence[Allocation], advance: Advance) -> list[Point]:
        # Whole allocations side by side keep the cores busier than the runs of one do.
        is_pooled = jobs_at_once(self.company, self.compute) > 1
        alone = self.compute.model_copy(update={"threads": 1, "scheduler": None}) if is_pooled else self.compute
        work = partial(self._point, alone)
        return map_blocks(
            work, allocations, self.compute, advance, block_bytes=self._bytes, at_once=None if is_pooled else 1
        )

    @property
    def _bytes(self) -> int:
        return POINT_COPIES * sum(array.nbytes for array in self.company[0].model.economy.draws.market)

    def _point(self, compute: Compute, allocation: Allocation) -> Point:
        read, (savings, *others) = (
            reading({**self.tables, ASSUMPTIONS: self.space.assumptions(allocation)}),
            self.company,
        )
        with during(f"at the allocation {json.dumps(self.space.overrides(allocation))}"):
            before = SavingsModel.from_tables(read, savings.model.pooled).with_fixed_bonds()
            trading, rules = Trading(before, self.credit).rebalanced(), steering_rules(self.settings, 0)
            company: Company = (replace(savings, model=trading.model), *others)
            plan = Plan.of(read, self.settings, company, compute, only=rules)
            measured = plan.measure(company, plan.curve, rules)[rules]
            profit = expected_profit(trading.model, statutory_equity(before), self.settings.orsa, self.credit, 1)
        row = measured.assessment.figures | measured.leakages | {"rules": rules, "traded": trading.traded}
        return Point(row, {"ratio": solvency_estimates(measured)["ratio"], "expected_profit": profit})


def frontier_table(inputs: Inputs, fresh: Fresh | None) -> pl.DataFrame:
    measurer, options = Measurer.of(inputs), inputs.settings.allocation_frontier
    space, total = measurer.space, options.count + (options.checked + 1) * bool(fresh)
    _report_unmoved(measurer, inputs.notify)

    def advance(before: int) -> Advance:
        return lambda done, _: inputs.progress.advance(before + done, total)

    rng = np.random.default_rng(inputs.settings.seed)
    tried = [space.today, *space.spread(max(round(SPREAD_SHARE * options.count) - 1, 1), rng)]
    points = measurer.points(tried, advance(0))
    for left, step in zip(range(len(STEPS), 0, -1), STEPS, strict=True):
        best = [each for each, is_best in zip(tried, _efficient(space, tried, points), strict=True) if is_best]
        more = space.near(best, -((len(tried) - options.count) // left), step, tried, rng)
        tried, points = tried + more, points + measurer.points(more, advance(len(tried)))

    is_efficient, rows = _efficient(space, tried, points), []
    for position, (allocation, (row, estimates)) in enumerate(zip(tried, points, strict=True)):
        labels = {"position": position, "settings": json.dumps(space.overrides(allocation), ensure_ascii=False)}
        labels["efficient"] = bool(is_efficient[position])
        rows.append(row | space.shares(allocation) | compared(estimates, points[0].estimates) | labels)
    if fresh:
        chosen = [0, *_chosen(_figures(points), is_efficient, options.checked)]
        again = Measurer.of(fresh()[0]).points([tried[each] for each in chosen], advance(options.count))
        for position, point in zip(chosen, again, strict=True):
            rows[position] |= _checked(rows[position], compared(point.estimates, again[0].estimates))
        if doubted := [str(row["position"]) for row in rows if row.get("confirmed") is False]:
            inputs.notify(f"On fresh scenarios, a gain of allocation {listed(doubted)} is within the noise.")
    elif options.checked:
        inputs.notify(Caution("Scenarios from a file cannot be drawn again, so no gain of the frontier is confirmed."))
    return pl.DataFrame(rows, ALLOCATION_FRONTIER.names, infer_schema_length=None)


def _figures(points: Sequence[Point]) -> Floats:
    """Return the AIMS of each point. With no requirement, no ratio is better."""
    figures = np.array([[each.estimates[name].value for name in AIMS] for each in points], float)
    return np.where(np.isnan(figures), np.inf, figures)


def _efficient(space: AllocationSpace, tried: Sequence[Allocation], points: Sequence[Point]) -> Flags:
    """Flag the efficient points. Today's, if it is outside the bounds, is no choice."""
    allowed, flags = np.array(list(map(space.is_within, tried))), np.zeros(len(tried), bool)
    flags[allowed] = efficient(_figures(points)[allowed])
    return flags


def _chosen(figures: Floats, is_efficient: Flags, count: int) -> list[int]:
    """Return the efficient points to check: on each aim the best that loses nothing on the other, then a spread."""
    best = [int(each) for each in np.argsort(figures[:, 0], kind="stable") if is_efficient[each] and each]
    gains = [each for each in best if (figures[each] >= figures[0]).all()]
    ends = list(dict.fromkeys([*gains[:1], *gains[-1:]]))[:count]
    others = [each for each in best if each not in ends]
    places = np.linspace(0, len(others) - 1, min(count - len(ends), len(others))).round().astype(int)
    return ends + [others[place] for place in places]


def _checked(row: Mapping[str, Any], again: Mapping[str, float | None]) -> dict[str, Any]:
    gains = [(again[f"{x}_change"], again[f"{x}_change_error"]) for x in AIMS if (row[f"{x}_change"] or 0) > 0]
    holds = all(change is not None and error is not None and change > ERRORS * error for change, error in gains)
    return {f"fresh_{name}": value for name, value in again.items()} | {"confirmed": holds if gains else None}


def _report_unmoved(measurer: Measurer, notify: Notify) -> None:
    """Tell of the funds that the search does not steer in full."""
    settings, model, searched = measurer.settings, measurer.company[0].model, measurer.settings.allocation_frontier.fund
    for name, own in model.rules.items():
        given = settings.funds.get(name, {}).get("investment", {}).keys() & {"bonds", *Allocation._fields}
        if searched is None and given:
            notify(f"Fund {quoted(name)} keeps its own {listed(sorted(given))}: see allocation_frontier.fund.")
        ruled = [rule for rule in ("target_allocation", "bond_term") if not own.rules[rule].is_built_in]
        if ruled and searched in (None, name):
            notify(
                Caution(
                    f"After today's trades, your rule {ruled[0]} runs fund {quoted(name)}. The frontier's allocations "
                    "last only as far as it reads them from fund.investment."
                )
            )
