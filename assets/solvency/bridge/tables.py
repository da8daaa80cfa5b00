"""The bridge's tables."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from maille.assets.holdings.reserves import fund_sums
from maille.assets.runtime.fingerprint import describe
from maille.assets.runtime.reader import Reader
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.runtime.step import Earlier, Frames, Inputs
from maille.assets.savings.valuation.protection import holds_protection
from maille.assets.settings.compression import LOSSLESS
from maille.assets.solvency.bridge.assets import OF_SCENARIOS
from maille.assets.solvency.bridge.holdings import invested
from maille.assets.solvency.bridge.period import Period
from maille.assets.solvency.bridge.state import ByFund, CompanyState, Levels, Measurer
from maille.assets.solvency.bridge.walk import CAUSES, Walk
from maille.warehouse.errors import Caution, InputError, Severity, during
from maille.warehouse.readers.movements import read_movements
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.savings.valuation import CASH_FLOWS
from maille.warehouse.schema.solvency.bridge import SOLVENCY_BRIDGE, SOLVENCY_BRIDGE_FLOWS, STEPS
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY

NOT_SPLIT = (
    "The bridge shows experience as one step, not split into deaths, lapses and expenses, and knows of no dividend. "
    "Give the period's movements in bridge.movements."
)


def bridge_tables(inputs: Inputs) -> Frames:
    earlier, settings = inputs.earlier, inputs.settings
    none = {table: pl.DataFrame(schema=table.names) for table in (SOLVENCY_BRIDGE, SOLVENCY_BRIDGE_FLOWS)}
    if not (earlier and SOLVENCY.name in earlier.files and settings.bridge.enabled):
        if settings.bridge.enabled:
            inputs.notify("There is no bridge: this entity has no previous close that holds solvency.")
        return none
    if holds_protection(inputs.read) or holds_protection(Snapshot.open(earlier.files, earlier.settings).read):
        inputs.notify(
            Caution(
                f"There is no bridge from {earlier.label}: it cannot yet allow for protection contracts in a fund, "
                "which one of the two closes has.",
                Severity.SLIGHT,
            )
        )
        return none
    try:
        return _tables(inputs, earlier)
    except InputError as error:
        error.args = (f"{error} This stopped the bridge from {earlier.label}; bridge.enabled = false leaves it out.",)
        raise


def _tables(inputs: Inputs, earlier: Earlier) -> Frames:
    settings, read = inputs.settings, Snapshot.open(earlier.files, earlier.settings).read
    opening, closing = (
        CompanyState.closed(read, before := earlier.whole_settings()),
        CompanyState.closed(inputs.read, settings),
    )
    first_year = Reader(earlier.files).scan(CASH_FLOWS).filter(scenario=0, year=1).collect()
    period = Period(opening.book, opening.tables, first_year, closing.book.day)
    actual = _actual(inputs, period, closing)
    own = {name: value for name, value in describe(settings).items() if name.startswith(OF_SCENARIOS)}
    steps = Walk(opening, closing, period, inputs.compute, inputs.notify).steps(
        actual,
        same_scenarios=all(earlier.settings.get(name, value) == value for name, value in own.items()),
        assumed_holdings=not (before.assets.from_files and settings.assets.from_files),
    )

    levels, measurer, last = {"opening": _published(read(SOLVENCY))}, Measurer(settings, inputs.compute), None
    for step, state in steps:
        if last is None or not state.is_like(last):
            with during(f"at the bridge's step {step}"):
                held = invested(state.tables[HOLDINGS], opening.tables[HOLDINGS], closing.tables[HOLDINGS])
                last, found = state, measurer.levels(state.with_tables({HOLDINGS: held}))
        levels[step] = found
        inputs.progress.advance(list(STEPS).index(step), len(STEPS))
    if settings.compression.method not in LOSSLESS:
        levels["later_model"] = _published(inputs.read(SOLVENCY))
    levels["closing"] = _published(inputs.read(SOLVENCY))
    return {SOLVENCY_BRIDGE: _bridge(levels, opening.book.day), SOLVENCY_BRIDGE_FLOWS: _flows(period, actual)}


def _published(solvency: pl.DataFrame) -> Levels:
    return {rules: (own_funds, scr) for rules, own_funds, scr in solvency.select("rules", "own_funds", "scr").rows()}


def _actual(inputs: Inputs, period: Period, closing: CompanyState) -> dict[str, ByFund] | None:
    """Return the movements by fund. Those of the whole company are shared as they were expected, or by reserves."""
    options = inputs.settings.bridge
    if options.movements is None:
        inputs.notify(NOT_SPLIT)
        return None
    funds = sorted({*period.funds, *closing.tables[FUNDS]["fund"]})
    rows = read_movements(options.movements, options.movements_layout, funds, notify=inputs.notify)
    expected, actual = period.expected(), dict[str, ByFund]()
    for name in rows.columns[1:]:
        given, unplaced = fund_sums(rows.drop_nulls("fund"), name), rows.filter(pl.col("fund").is_null())[name].sum()
        sizes = expected[name] if name in CAUSES and expected[name].any() else period.reserves
        sizes = sizes if sizes.any() else np.ones(sizes.size)
        shared = dict(zip(period.funds, float(unplaced) * sizes / sizes.sum(), strict=True))
        actual[name] = {fund: given.get(fund, 0.0) + shared.get(fund, 0.0) for fund in funds}
    for fund, reserves in zip(period.funds, period.reserves, strict=True):
        if (exits := actual["deaths"][fund] + actual["lapses"][fund]) > reserves:
            raise InputError(
                f"bridge.movements: the deaths and lapses of fund {fund} come to {exits:,.0f} euros, and its "
                f"reserves were {reserves:,.0f} at the previous close. Give those of the period alone, in euros."
            )
    return actual


def _bridge(levels: Mapping[str, Levels], opening_date: date) -> pl.DataFrame:
    rows = [
        (rules, position, step, *found[rules])
        for rules in levels["closing"]
        for position, (step, found) in enumerate(levels.items())
    ]
    frame = pl.DataFrame(rows, ["rules", "position", "step", "own_funds", "scr"], orient="row")
    frame = frame.with_columns(ratio=pl.when(pl.col("scr") > 0).then(pl.col("own_funds") / pl.col("scr")))
    figures = pl.col("own_funds", "scr", "ratio")
    changes = pl.when(position=0).then(figures * 0).otherwise(figures.diff().over("rules")).name.suffix("_change")
    return frame.with_columns(changes, opening_date=opening_date)


def _flows(period: Period, actual: Mapping[str, ByFund] | None) -> pl.DataFrame:
    rows = [
        (fund, name, amount, actual[name][fund] if actual and name in actual else None)
        for name, amounts in period.expected().items()
        for fund, amount in zip(period.funds, amounts, strict=True)
    ]
    return pl.DataFrame(rows, SOLVENCY_BRIDGE_FLOWS.names, schema_overrides={"actual": pl.Float64}, orient="row")
