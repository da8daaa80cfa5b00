"""Solvency II at the valuation date, under both regimes, as tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from maille.assets.market.curve.factors import spot_rates
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read, Reader
from maille.assets.runtime.step import Built
from maille.assets.savings.valuation.contracts import Contracts, contract_blocks
from maille.assets.settings.compression import LOSSLESS
from maille.assets.settings.root import Compute, Settings
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.company import published_company
from maille.assets.solvency.standard_formula import by_line
from maille.assets.solvency.standard_formula.allocation import allocate, contract_scr
from maille.assets.solvency.standard_formula.curves import Curves, curve_notices, regime_curves
from maille.assets.solvency.standard_formula.dated import dated_options, rules_of
from maille.assets.solvency.standard_formula.exposures import exposure_notices
from maille.assets.solvency.standard_formula.formula import assess
from maille.assets.solvency.standard_formula.law import AFTER, BEFORE
from maille.assets.solvency.standard_formula.notices import joining_notices, option_notices, premium_notices
from maille.assets.solvency.standard_formula.revaluation import Measurement, Revaluer, at_least_net
from maille.assets.solvency.standard_formula.rules import WALK, Regime
from maille.assets.solvency.standard_formula.sampling_error import replicates
from maille.assets.solvency.standard_formula.template_tables import template_tables
from maille.kernels.arrays import Floats
from maille.warehouse.errors import Notify
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.savings.model_points import COHORTS
from maille.warehouse.schema.solvency.lines import LINE_SHOCKS, SOLVENCY_LINES
from maille.warehouse.schema.solvency.revaluation import CONTRACT_SCR, SCR_ALLOCATION, SOLVENCY_CURVES, SOLVENCY_SHOCKS
from maille.warehouse.schema.solvency.standard_formula import SCR, SOLVENCY, SOLVENCY_RULES, SOLVENCY_WALK

DEFAULT_ASSETS = (
    "Solvency II is measured on assumed assets and own funds: EEA government bonds, diversified corporate bonds and "
    "type 1 equity, and cash at one rated bank. See assets.file."
)
WORTH_TELLING = 1e-3  # of the SCR


def regimes(rules: pl.DataFrame) -> tuple[Regime, Regime]:
    return Regime.of(rules, BEFORE), Regime.of(rules, AFTER)


def curves_under(regime: Regime, read: Read, options: Solvency, day: date) -> Curves:
    return regime_curves(read(YIELD_CURVE), read(CURVE_PARAMETERS), regime, options, day)


def solvency_tables(read: Reader, settings: Settings, compute: Compute, notify: Notify, advance: Advance) -> Built:
    method, day = settings.compression.method, settings.valuation_date
    company = published_company(read, settings, method, keep=True)
    model, options = company[0].model, dated_options(read, settings, company, compute, notify)
    rules, revaluer, own = rules_of(company, options), Revaluer(company, options, compute), None
    if method not in LOSSLESS:
        own = replace(Contracts.published(read, "exact", by_contract=True), pooled=False).by_fund(*model.pooled.layout)

    def measure(regime: Regime) -> Measurement:
        return revaluer.measure(regime, curves_under(regime, read, options, day), advance)

    parts: dict[Table, list[pl.DataFrame]] = defaultdict(list)
    by_contract: dict[str, Floats] = {}
    for regime in regimes(rules):
        measured = measure(regime)
        _report_raised_benefits(measured, regime, options, notify)
        by_fund, by_contract[regime.name] = allocate(measured, own, company[0].threads(compute))
        frames = {
            SOLVENCY: pl.DataFrame([measured.assessment.figures | replicates(measured).errors()]),
            SCR: pl.DataFrame(measured.assessment.risks),
            SOLVENCY_SHOCKS: pl.DataFrame(list(by_line.company_shocks(measured)), infer_schema_length=None),
            LINE_SHOCKS: pl.DataFrame(list(by_line.line_shocks(measured)), infer_schema_length=None),
            SOLVENCY_LINES: pl.DataFrame(list(by_line.line_rows(measured, by_fund, regime, options))),
            SOLVENCY_CURVES: _rates(measured.curves),
            SCR_ALLOCATION: by_fund,
            **template_tables(company, measured, compute),
        }
        for table, frame in frames.items():
            parts[table].append(frame.with_columns(rules=pl.lit(regime.name)))
    for notice in (
        *option_notices(options, measured.position),
        *premium_notices(options, model.pooled.contracts),
        *curve_notices(read(YIELD_CURVE), read(CURVE_PARAMETERS), options, day),
        *joining_notices(read, settings),
        *(exposure_notices(model.holdings) if settings.assets.from_files else [DEFAULT_ASSETS]),
    ):
        notify(notice)
    walk = pl.DataFrame(list(_walk(*regimes(rules), measure)), infer_schema_length=None).with_row_index("position")
    return {
        SOLVENCY_RULES: rules,
        SOLVENCY_WALK: walk,
        CONTRACT_SCR: _contract_rows(read, by_contract),
        **{table: pl.concat(frames, how="vertical_relaxed") for table, frames in parts.items()},
    }


def _contract_rows(read: Reader, by_rules: Mapping[str, Floats]) -> Iterator[pl.DataFrame]:
    for rules, shares in by_rules.items():
        for rows, cohort, amounts in contract_blocks(read, read(COHORTS), "contract_id", "fund"):
            yield rows.with_columns(scr=contract_scr(shares, cohort, amounts), rules=pl.lit(rules))


def _walk(old: Regime, new: Regime, measure: Callable[[Regime], Measurement]) -> Iterator[dict[str, Any]]:
    figures = measure(old).assessment.figures
    yield {"step": old.name, **figures}
    for topic in WALK:
        old = old.with_topic(new, topic)
        figures = measure(old).assessment.figures
        yield {"step": topic, **figures}
    if (last := measure(new).assessment.figures) != figures:  # the user's settings changed other rules too
        yield {"step": "other_rules", **last}


def _report_raised_benefits(measured: Measurement, regime: Regime, options: Solvency, notify: Notify) -> None:
    found = measured.assessment.figures
    prudent = assess(measured.position, at_least_net(measured.losses), regime, options).figures
    scr, margin = (prudent[name] - found[name] for name in ("scr", "risk_margin"))
    if max(scr, margin) > WORTH_TELLING * found["scr"] > 0:
        notify(
            f"Under the {regime.name} rules, some shocks raise discretionary benefits, so their net loss is above the "
            f"gross one. The formula leaves that out: it would add {scr:,.0f} euros to the SCR and {margin:,.0f} to "
            "the risk margin. To count it, set solvency.gross_at_least_net = true."
        )


def _rates(curves: Curves) -> pl.DataFrame:
    maturity = np.arange(1, curves.base.size)
    rates = {
        name: spot_rates(factors[1:]) for name, factors in curves._asdict().items() if name in SOLVENCY_CURVES.names
    }
    return pl.DataFrame({"maturity": maturity, **rates})
