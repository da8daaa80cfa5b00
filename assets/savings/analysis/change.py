"""The analysis of change: from one published best estimate to another, by one run for each input that changed."""

import math

import polars as pl

from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import reading
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.runtime.step import IDENTITY_TOLERANCE, Frames
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.analysis.walk import STEP_COUNT, InputWalk
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.protection import holds_protection
from maille.assets.settings.compression import LOSSLESS
from maille.assets.settings.root import Compute
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.savings.analysis import ANALYSIS_OF_CHANGE
from maille.warehouse.schema.savings.model_points import COHORTS
from maille.warehouse.schema.savings.valuation import VALUATION
from maille.warehouse.schema.validation import conform

Values = dict[str, float]  # best estimates, by fund


def analysis_of_change(
    before: Snapshot, after: Snapshot, compute: Compute, advance: Advance, notify: Notify
) -> pl.DataFrame:
    """Return one row per step and fund. Each warning given to `notify` is also in the description of its step."""
    if holds_protection(before.read) or holds_protection(after.read):
        raise InputError(
            "The analysis of change cannot yet allow for protection contracts in a fund, which one of these runs has. "
            "Compare their tables valuation and protection_funds instead."
        )
    opening, closing = (_by_fund(snapshot.read(VALUATION)) for snapshot in (before, after))
    walk = InputWalk(before, after, compute, notify)
    values = _valued(walk.tables, compute)
    model = "Today's code reproduces the earlier run"
    # Published figures are added up in SQL, and differ by rounding. A fund that no step has moved keeps its own.
    published = {}
    if _agree(values, opening):
        published, values = {(fund, value): opening[fund] for fund, value in values.items()}, opening
    else:
        model = "Today's code gives another value than the code of the earlier run, on the same inputs"
        if method := _approximate(before):
            model = f"From the earlier run's model points ({method}) to exact ones, with any change of code"
        notify(f"{model}: see step model.")
    steps = [("opening", f"As published, at {before.valuation_date}", opening), ("model", model, values)]

    for done, (step, description, changed) in enumerate(walk.steps(), 1):
        if changed and walk.tables[COHORTS].is_empty():
            values = {}
        elif changed:
            values = {fund: published.get((fund, each), each) for fund, each in _valued(walk.tables, compute).items()}
        steps.append((step, description, values))
        if advance:
            advance(done, STEP_COUNT)

    # `values` are now those of the later run's own inputs, so only its code or its points can set it apart.
    model = "Today's code reproduces the later run"
    if not _agree(values, closing):
        values, model = closing, "The code of the later run gave another value than today's, on the same inputs"
        if method := _approximate(after):
            model = f"From exact model points to the later run's ({method}), with any change of code"
        notify(f"{model}: see step later_model.")
    steps += [("later_model", model, values), ("closing", f"As published, at {after.valuation_date}", closing)]
    return _table(steps, sorted(opening | closing))


def _valued(tables: Frames, compute: Compute) -> Values:
    run = SavingsModel.from_cohorts(reading(tables)).value(thread_count(compute))
    return dict(zip(run.openings, run.mean("best_estimate").tolist(), strict=True))


def _approximate(run: Snapshot) -> str | None:
    """Return the run's method of compression, or None if it loses nothing."""
    method: str = run.settings["compression.method"]
    return None if method in LOSSLESS else method


def _by_fund(valuation: pl.DataFrame) -> Values:
    return dict(valuation.select("fund", "best_estimate").iter_rows())


def _agree(run: Values, published: Values) -> bool:
    return run.keys() == published.keys() and all(
        math.isclose(run[fund], published[fund], rel_tol=IDENTITY_TOLERANCE) for fund in run
    )


def _table(steps: list[tuple[str, str, Values]], funds: list[str]) -> pl.DataFrame:
    rows = []
    for position, (step, description, values) in enumerate(steps):
        previous = values if step in ("opening", "closing") else steps[position - 1][2]
        for fund in funds:
            value = values.get(fund, 0.0)
            rows.append((position, step, description, fund, value - previous.get(fund, 0.0), value))
    return conform(ANALYSIS_OF_CHANGE, pl.DataFrame(rows, ANALYSIS_OF_CHANGE.names, orient="row"))
