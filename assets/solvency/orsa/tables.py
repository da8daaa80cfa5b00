"""The ORSA's tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import polars as pl

from maille.assets.runtime.blocks import Ticker, map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Reader
from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Compute, Settings
from maille.assets.solvency.lines.company import Company, published_company
from maille.assets.solvency.orsa.business import BusinessPlan, buys_equity, plan_notices
from maille.assets.solvency.orsa.market import idle_moves
from maille.assets.solvency.orsa.path import PlanYear, follow
from maille.assets.solvency.orsa.plan import Plan, jobs_at_once, steering_rules
from maille.assets.solvency.orsa.reverse import reverse_stress
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.sampling_error import replicates
from maille.kernels.savings.records import STOCKS
from maille.warehouse.errors import Notify, during
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.solvency.lines import LINE_FLOWS, ORSA_LINES
from maille.warehouse.schema.solvency.orsa import (
    ORSA,
    ORSA_ACCOUNTS,
    ORSA_MOVEMENTS,
    ORSA_PATHS,
    REVERSE_STRESS,
    YEAR_FLOWS,
)

Rows = list[tuple[Table, dict[str, Any]]]
RESERVES = {"euro_reserve": 1.0, "unit_reserve": 1.0}


def orsa_tables(read: Reader, settings: Settings, compute: Compute, notify: Notify, advance: Advance) -> Frames:
    start = published_company(read, settings, settings.compression.method)
    options, paths, model = settings.orsa, settings.orsa.paths(), start[0].model
    plan, planned = (
        Plan.of(read, settings, start, compute, buys_equity(options, model)),
        BusinessPlan.of(read, options, model),
    )
    for notice in (*idle_moves(options, model), *plan_notices(model, options, settings.joined)):
        notify(notice)
    today, risks = plan.measure(start, plan.curve), list(dict.fromkeys(options.reverse_risks))
    ticker = Ticker(advance, len(paths) * (options.years + 1) + len(risks))
    work = partial(_job_rows, plan, planned, start, today, ticker)
    jobs = [*(("path", name) for name in paths), *(("risk", name) for name in risks)]
    at_once = jobs_at_once(start, compute)
    found = defaultdict(list)
    for table, row in (each for rows in map_blocks(work, jobs, compute, ticker, at_once=at_once) for each in rows):
        found[table].append(row)
    given = {*found[ORSA][0], *found[ORSA_PATHS][0]}
    return {
        table: pl.DataFrame(found[table], [column.name for column in table.present(given)], infer_schema_length=None)
        for table in (ORSA, ORSA_PATHS, ORSA_ACCOUNTS, ORSA_MOVEMENTS, REVERSE_STRESS, ORSA_LINES)
    }


def _job_rows(
    plan: Plan,
    planned: BusinessPlan,
    start: Company,
    today: Mapping[str, Measurement],
    ticker: Ticker,
    job: tuple[str, str],
) -> Rows:
    """Return the rows of one path, or of the reverse stress of one risk."""
    (kind, name), options = job, plan.settings.orsa
    rows: Rows = []
    if kind == "risk":
        figures = today[steering_rules(plan.settings, 0)].assessment.figures
        with during(f"in the reverse stress of {name}"):
            parts: Iterator[Rows] = iter(
                [[(REVERSE_STRESS, row) for row in reverse_stress(name, plan, start, figures)]]
            )
    else:
        path = options.paths()[name]
        parts = _path_rows(name, path.description, follow(path, plan, planned, start, today))
    with during(f"on the ORSA's path {name}"):
        for part in parts:
            rows += part
            if ticker.stopped.is_set():
                break
            ticker.tick()
    return rows


def _path_rows(name: str, description: str, closings: Iterator[PlanYear]) -> Iterator[Rows]:
    before = None
    for closing in closings:
        rows: Rows = [(ORSA_PATHS, {"description": description, **closing.market})]
        for fund, (_, opening) in closing.company[0].model.funds().items():
            flows = closing.flows.get(fund, dict.fromkeys(column.name for column in YEAR_FLOWS))
            rows.append((ORSA_ACCOUNTS, {"fund": fund, **flows, **{n: opening.accounts[n][0] for n in STOCKS}}))
        for line, valued in zip(closing.company[1:], closing.steering.position.lines[1:], strict=True):
            year = closing.joined.get(line.name, dict.fromkeys(column.name for column in LINE_FLOWS))
            held = {name: line.holdings[name].to_numpy().sum() for name in ("book_value", "market_value")}
            stocks = valued.books._asdict() | held | {"best_estimate": valued.base.best_estimate}
            rows.append((ORSA_LINES, {"line": line.name, **year, **stocks}))
        for rules, measured in closing.measured.items():
            figures = measured.assessment.figures | replicates(measured).errors() | measured.leakages
            rows.append((ORSA, {"rules": rules, **figures}))
            if before:
                steps = enumerate(_movements(before, closing, rules).items())
                rows += [
                    (ORSA_MOVEMENTS, {"rules": rules, "position": n, "step": s, "amount": a}) for n, (s, a) in steps
                ]
        yield [(table, {"stress": name, "year": closing.year, **row}) for table, row in rows]
        before = closing


def _movements(before: PlanYear, closing: PlanYear, rules: str) -> dict[str, float]:
    """Return the movements of basic own funds. Statutory flows come from the accounts, so their sum is a real check."""
    old, new = before.measured[rules], closing.measured[rules]
    first, last = _adjustments(old), _adjustments(new)

    def flow(name: str) -> float:
        return sum(fund[name] for fund in (*closing.flows.values(), *closing.joined.values()))

    margins = (
        fund.worth(fund.rates(RESERVES) - new.savings.rates(name))[fund.members >= closing.first_new]
        for name, fund in new.savings.funds.items()
    )
    sold = sum(float(each.sum()) for each in margins)
    changes = {name: last[name] - first[name] for name in first}
    changes["best_estimate"] -= sold
    return {
        "opening": old.assessment.figures["basic_own_funds"],
        "result": flow("result") - flow("tax"),
        "dividends": old.assessment.figures["foreseeable_dividends"] - flow("dividend"),  # that one was already off
        "capital": flow("top_up"),
        "new_business": sold,
        **changes,
        "closing": new.assessment.figures["basic_own_funds"],
    }


def _adjustments(measured: Measurement) -> dict[str, float]:
    """Return what leads from statutory own funds to basic own funds."""
    position, books, figures = measured.position, measured.position.books, measured.assessment.figures
    gains = float((position.holdings["market_value"] - position.holdings["book_value"]).to_numpy().sum())
    return {
        "other_reserves": books.capitalisation_reserve + books.pre,
        "unrealised_gains": gains + position.base.hedges,
        "best_estimate": books.reserves + books.unit_reserves + books.ppe - figures["best_estimate"],
        **({"reinsurance": figures["recoverables"] - books.ceded_reserves} if position.may_cede else {}),
        "risk_margin": -figures["risk_margin"],
        "deferred_tax": -figures["deferred_tax"],
    }
