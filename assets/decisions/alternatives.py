"""The tables of alternatives: the company under each strategy, today and along the ORSA's paths."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from maille.assets.decisions.estimates import Estimate, Estimates, compared, solvency_estimates
from maille.assets.decisions.expected_profit import expected_profit, statutory_equity
from maille.assets.decisions.trades import Trading
from maille.assets.decisions.wording import in_words, notices_on
from maille.assets.runtime.blocks import Ticker, map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.step import Frames, Inputs
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.valuation.fund_terms import refuse_unknown_funds
from maille.assets.settings.decisions import BASE, Alternative
from maille.assets.settings.orsa import Path
from maille.assets.solvency.lines.company import Company, published_company
from maille.assets.solvency.orsa.business import BusinessPlan, buys_equity
from maille.assets.solvency.orsa.path import PlanYear, follow
from maille.assets.solvency.orsa.plan import Plan, jobs_at_once
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.warehouse.errors import Caution, InputError, Notify, during
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.solvency.decisions import ALTERNATIVE_PATHS, ALTERNATIVES

Row = dict[str, Any]
NOTHING = np.empty(0)


class Closing(NamedTuple):
    """One row of `alternative_paths`, with what it adds to the alternative's own row."""

    row: Row
    ratio: Estimate
    leakages: Mapping[str, float]


class Outcome(NamedTuple):
    """An alternative under one regime."""

    row: Row
    estimates: Estimates
    closings: list[Row]


def alternative_tables(inputs: Inputs) -> Frames:
    chosen: dict[str, Alternative | None] = {BASE: None, **inputs.settings.alternatives}
    rows, paths, base = [], [], dict[str, Outcome]()
    for position, (name, alternative) in enumerate(chosen.items()):

        def advance(done: int, total: int, position: int = position) -> None:
            inputs.progress.advance(position * total + done, len(chosen) * total)

        with during(f"in the alternative {name}"):
            own, notices = (inputs, []) if alternative is None else inputs.variants[name]()
            found = _outcomes(own, alternative, f"alternatives.{name}", notices.append, advance)
        for notice in notices:
            text = f"Alternative {name}: {notice}"
            inputs.notify(Caution(text, notice.severity) if isinstance(notice, Caution) else text)
        base = base or found
        labels = {"alternative": name, "position": position, "description": in_words(alternative)}
        for rules, (row, estimates, closings) in found.items():
            rows.append(row | compared(estimates, base[rules].estimates) | labels | {"rules": rules})
            paths += [each | {"alternative": name} for each in closings]
    return {
        ALTERNATIVES: pl.DataFrame(rows, ALTERNATIVES.names, infer_schema_length=None),
        ALTERNATIVE_PATHS: pl.DataFrame(paths, ALTERNATIVE_PATHS.names, infer_schema_length=None),
    }


def _outcomes(
    inputs: Inputs, alternative: Alternative | None, place: str, notify: Notify, advance: Advance
) -> dict[str, Outcome]:
    read, settings, compute, options = inputs.read, inputs.settings, inputs.compute, inputs.settings.orsa
    refuse_unknown_funds(read(ASSUMPTIONS), read, f"{place}.set: ")
    savings, *others = published_company(read, settings, settings.compression.method)
    planned, threads = BusinessPlan.of(read, options, savings.model), thread_count(compute)
    trading = Trading(savings.model, planned.credit)
    if alternative:
        trading = _traded(trading, alternative, place)
        for note in notices_on(alternative, savings.model, trading.model, settings):
            notify(note)
    model = trading.model
    company: Company = (replace(savings, model=model), *others)
    plan = Plan.of(read, settings, company, compute, buys_equity(options, model))
    today, run = plan.measure(company, plan.curve), model.value(threads)
    shared = {
        "shareholder_value": Estimate.mean(run.values["shareholder_value"].sum(axis=0), run),
        "expected_profit": expected_profit(model, statutory_equity(savings.model), options, planned.credit, threads),
    }

    ticker = Ticker(advance, len(options.paths()) * (options.years + 1))
    work = partial(_closings, partial(follow, plan=plan, planned=planned, start=company, today=today), ticker)
    paths = map_blocks(work, list(options.paths().items()), compute, ticker, at_once=jobs_at_once(company, compute))
    trades = {name: getattr(trading, name) for name in ("traded", "realised_gains", "hedge_premiums")}
    found = {}
    for rules, measured in today.items():
        by_path = [[each for each in path if each.row["rules"] == rules] for path in paths]
        row, estimates = _over_the_plan(by_path)
        estimates |= solvency_estimates(measured) | shared
        closings = [each.row for path in by_path for each in path]
        found[rules] = Outcome(measured.assessment.figures | row | trades, estimates, closings)
    return found


def _traded(trading: Trading, alternative: Alternative, place: str) -> Trading:
    for number, trade in enumerate(alternative.trades, 1):
        try:
            trading = trading.after(trade)
        except InputError as error:
            raise InputError(f"{place}, trade {number}: {error}") from None
    return trading.rebalanced() if alternative.rebalance else trading


def _closings(follow_path: Callable[..., Iterator[PlanYear]], ticker: Ticker, job: tuple[str, Path]) -> list[Closing]:
    """Return the figures of each closing of one path, and none of its runs, which would fill the memory."""
    (name, path), found, before = job, [], None
    with during(f"on the ORSA's path {name}"):
        for closing in follow_path(path):
            flows: Row = _year_flows(before, closing) if before else {}
            found += [_closing(x, {"stress": name, "year": closing.year} | flows) for x in closing.measured.values()]
            before = closing
            if ticker.stopped.is_set():
                break
            ticker.tick()
    return found


def _closing(measured: Measurement, row: Row) -> Closing:
    figures = {name: measured.assessment.figures[name] for name in ("own_funds", "scr", "ratio")}
    ratio = solvency_estimates(measured)["ratio"]
    return Closing(row | figures | {"rules": measured.regime.name}, ratio, measured.leakages)


def _year_flows(before: PlanYear, closing: PlanYear) -> Row:
    parts, funds = (*closing.flows.values(), *closing.joined.values()), before.company[0].model.funds()
    reserves = np.array([funds[name][1].accounts["euro_reserve"][0] for name in closing.flows])
    rates = [own["credited_rate"] for own in closing.flows.values()]
    return {
        "profit": sum(own["result"] - own["tax"] for own in parts),
        "dividend": sum(own["dividend"] for own in parts),
        "credited_rate": float(reserves @ rates / (reserves.sum() or 1)),
    }


def _over_the_plan(paths: list[list[Closing]]) -> tuple[Row, Estimates]:
    """Return the worst closing of all paths, the means of the first path, and the largest leakages."""
    closings = [each for path in paths for each in path]
    row: Row = {name: max(each.leakages[name] for each in closings) for name in closings[0].leakages}
    means = {
        column: Estimate(float(np.mean([each.row[name] for each in paths[0][1:]])), NOTHING)
        for column, name in (("planned_profit", "profit"), ("credited_rate", "credited_rate"))
    }
    later = [each for each in closings if each.row["year"] and each.row["ratio"] is not None]
    if not later:
        return row, means | {"worst_ratio": Estimate(None, NOTHING)}
    worst = min(later, key=lambda each: each.row["ratio"])
    return row | {"worst_stress": worst.row["stress"], "worst_year": worst.row["year"]}, means | {
        "worst_ratio": worst.ratio
    }
