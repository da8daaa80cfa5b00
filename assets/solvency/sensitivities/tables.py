"""Values each sensitivity on the valuation's own random numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.market.scenarios.monte_carlo import batch_errors
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Frames
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.fund_terms import refuse_unknown_funds
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.values import Valuation
from maille.assets.settings.root import Compute, Settings
from maille.assets.solvency.lines.company import published_line, with_protection_contracts
from maille.assets.solvency.lines.figures import Value
from maille.assets.solvency.lines.line import ShockRun
from maille.assets.solvency.sensitivities.cases import Case
from maille.warehouse.errors import during
from maille.warehouse.schema.savings.analysis import COMPANY_SENSITIVITIES, LINE_SENSITIVITIES, SENSITIVITIES

COPIES = 6  # of the scenarios' curves that a run may hold at once, while it draws or moves them
Row = dict[str, Any]


def savings_tables(read: Read, cases: Sequence[Case], settings: Settings, compute: Compute, advance: Advance) -> Frames:
    """Return `sensitivities` and `company_sensitivities`. The first case is the base."""
    if not cases:
        return {table: pl.DataFrame(schema=table.names) for table in (SENSITIVITIES, COMPANY_SENSITIVITIES)}
    for case in (case for case in cases if case.changes_parameters):
        refuse_unknown_funds(case.assumptions(), read, f"sensitivities.custom.{case.name}.set: ")
    contracts = Contracts.published(read, settings.compression.method, by_contract=False)
    model = with_protection_contracts(SavingsModel.from_tables(read, contracts), read, settings, "exact")
    run_bytes = COPIES * model.economy.market.prices.nbytes
    # Much of a run keeps only one core busy, so several go side by side.
    threads = max(thread_count(compute) // min(thread_count(compute, run_bytes), len(cases)), 1)

    # Those that need tables of their own stay here, where the tables are. Drawing them again takes twice the memory.
    at_once = max(thread_count(compute, run_bytes) // 2, 1)

    def rebuilt(case: Case) -> Valuation:
        own = SavingsModel.from_tables(case.tables(read), model.pooled)
        own = replace(own, protection=model.protection) if model.protection.schedules else own
        return _valued(own, max(thread_count(compute) // at_once, 1), case.shock)

    here = iter(map_blocks(rebuilt, [case for case in cases if case.changes_tables], at_once))
    shocks = [case.shock for case in cases if not case.changes_tables]
    others = iter(map_blocks(partial(_valued, model, threads), shocks, compute, advance, block_bytes=run_bytes))
    runs = [next(here if case.changes_tables else others) for case in cases]
    rows = [case.labels | row for case, run in zip(cases, runs, strict=True) for row in _fund_rows(run, runs[0])]
    frame, company = pl.DataFrame(rows, infer_schema_length=None), pl.col("fund").is_null()
    return {SENSITIVITIES: frame.filter(~company), COMPANY_SENSITIVITIES: frame.filter(company)}


def _valued(model: SavingsModel, threads: int, shock: Shock) -> Valuation:
    with during(shock.in_words()):
        return model.shocked(shock).value(threads)


def _fund_rows(run: Valuation, base: Valuation) -> Iterator[Row]:
    """Yield each fund's figures, then those of all together."""
    changes = run.values["best_estimate"] - base.values["best_estimate"]
    for fund, part in (*((name, slice(at, at + 1)) for at, name in enumerate(run.openings)), (None, slice(None))):
        means = {name: run.mean(name)[part].sum() for name in ("best_estimate", "fdb", "shareholder_value", "tax")}
        net_assets = run.net_assets + run.recoverables - (base.net_assets + base.recoverables)
        yield {
            "fund": fund,
            "assets": run.assets[part].sum(),
            **means,
            "best_estimate_change": means["best_estimate"] - base.mean("best_estimate")[part].sum(),
            "net_assets_change": net_assets[part].sum(),
            "change_error": batch_errors(changes[part].sum(axis=0, keepdims=True), base.batch, base.weight)[0],
            "tvog": means["best_estimate"] - run.values["best_estimate"][part, 0].sum(),
            **dict(zip(("leakage", "leakage_central"), run.leakages(part), strict=True)),
        }


def line_table(
    read: Read, cases: Sequence[Case], settings: Settings, compute: Compute, advance: Advance
) -> pl.DataFrame:
    """Return `line_sensitivities`, for the lines of business that join savings."""
    rows = []
    for name in settings.joined if cases else ():
        line = published_line(name, read, settings, 0.0)
        shared = iter(
            line.values([ShockRun(case.shock) for case in cases if not case.changes_tables], compute, advance)
        )
        values: list[Value] = []
        for case in cases:
            own = published_line(name, case.tables(read), case.settings, 0.0) if case.changes_tables else None
            values += own.values([ShockRun(case.shock)], compute, None) if own else [next(shared)]
        for case, value in zip(cases, values, strict=True):
            figures = {key: getattr(value, key) for key in ("assets", "recoverables", "best_estimate", "fdb")}
            figures["best_estimate_change"] = value.best_estimate - values[0].best_estimate
            figures["net_assets_change"] = value.net_assets - values[0].net_assets
            rows.append(case.labels | {"line": name} | figures)
    return pl.DataFrame(rows, LINE_SENSITIVITIES.names)
