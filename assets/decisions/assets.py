"""The steps of the studies that prepare a decision."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.runtime.step import Check, Frames, Inputs, Step, Variant, builds, with_ancestors
from maille.assets.settings.load import with_overrides
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.needs import with_lines
from maille.assets.solvency.orsa.assets import PLAN_READS
from maille.assets.solvency.standard_formula.assets import CLOSING, READS
from maille.warehouse.schema.holdings import HOLDINGS
from maille.warehouse.schema.savings.valuation import COMPANY_VALUATION
from maille.warehouse.schema.solvency.decisions import (
    ALLOCATION_FRONTIER,
    ALTERNATIVE_PATHS,
    ALTERNATIVES,
    DURATION_GAP,
    KEY_RATE_SENSITIVITIES,
    NEW_BUSINESS_FLOWS,
    NEW_BUSINESS_VALUE,
)
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY

GROUP, FRESH = "decisions", "fresh"
LEAKS_NOTHING = "In scenario 0, every run of every {} must pay out exactly its assets"
RETURNS = tuple(f"orsa.{name}" for name in ("years", "equity_return", "property_return", "credit", "steering_rules"))
SALES = tuple(f"orsa.{name}" for name in ("sales", "new_business", "recent_years", "new_guarantee", "acquisition_cost"))
Pipeline = Callable[[Settings], Sequence[Step]]


@builds(
    ALTERNATIVES,
    ALTERNATIVE_PATHS,
    group=GROUP,
    parents=(*CLOSING, SOLVENCY),
    reads=(*PLAN_READS, "alternatives", "assets.file", "assets.by_class"),
    on_demand=True,
    checks=(
        Check("alternatives_start_today", ALTERNATIVES, "The alternative named base must equal solvency"),
        Check("alternatives_leak_nothing", ALTERNATIVES, LEAKS_NOTHING.format("alternative")),
    ),
    adapt=with_lines,
)
def alternatives(inputs: Inputs) -> Frames:
    from maille.assets.decisions.alternatives import alternative_tables

    return alternative_tables(inputs)


@builds(
    ALLOCATION_FRONTIER,
    group=GROUP,
    parents=CLOSING,
    reads=(*READS, *RETURNS, *PARAMETERS, "allocation_frontier", "seed"),
    on_demand=True,
    checks=(Check("allocations_leak_nothing", ALLOCATION_FRONTIER, LEAKS_NOTHING.format("allocation")),),
    adapt=with_lines,
)
def allocation_frontier(inputs: Inputs) -> Frames:
    from maille.assets.decisions.frontier import frontier_table

    return {ALLOCATION_FRONTIER: frontier_table(inputs, inputs.variants.get(FRESH))}


@builds(
    KEY_RATE_SENSITIVITIES,
    DURATION_GAP,
    group=GROUP,
    parents=CLOSING,
    reads=("key_rate_sensitivities", "solvency.own_funds_by_line", "compression.method", "valuation_date"),
    on_demand=True,
    checks=(
        Check(
            "key_rates_add_up",
            KEY_RATE_SENSITIVITIES,
            "Key rates should add up to the parallel rise: more scenarios narrow the gap",
            0.01,
            blocking=False,
        ),
    ),
    adapt=with_lines,
)
def key_rate_sensitivities(inputs: Inputs) -> Frames:
    from maille.assets.decisions.key_rates import key_rate_tables

    return key_rate_tables(inputs.read, inputs.settings, inputs.compute, inputs.progress.advance)


@builds(
    NEW_BUSINESS_VALUE,
    NEW_BUSINESS_FLOWS,
    group=GROUP,
    parents=CLOSING,
    reads=(*READS, *RETURNS, *SALES, "new_business_value"),
    on_demand=True,
    checks=(Check("new_business_leaks_nothing", NEW_BUSINESS_VALUE, LEAKS_NOTHING.format("product")),),
    adapt=with_lines,
)
def new_business_value(inputs: Inputs) -> Frames:
    from maille.assets.decisions.new_business import new_business_tables

    return new_business_tables(inputs.read, inputs.settings, inputs.compute, inputs.notify, inputs.progress.advance)


STEPS = (alternatives, allocation_frontier, key_rate_sensitivities, new_business_value)
TABLE_NAMES = {table.name for step in STEPS for table in step.tables}


def with_variants(steps: Sequence[Step], settings: Settings, pipeline: Pipeline) -> tuple[Step, ...]:
    """Give the alternatives their own settings and inputs, and the frontier its fresh scenarios."""
    variants: dict[str, dict[str, Variant]] = {alternatives.name: {}, allocation_frontier.name: {}}
    for name, each in settings.alternatives.items():
        own = with_overrides(settings, each.set | {"alternatives": {}}, f"alternatives.{name}.set")
        theirs = pipeline(own)
        if each.is_traded and not own.assets.from_files:
            # Assumed holdings follow the target allocation, and trades must start from today's.
            today = with_overrides(settings, _without_investment(each.set), f"alternatives.{name}.set")
            theirs = [replace(step, pinned=today) if HOLDINGS in step.tables else step for step in theirs]
        variants[alternatives.name][name] = _variant(alternatives, theirs, own)
    if settings.allocation_frontier.checked and not settings.scenarios.file:
        scenarios = settings.scenarios
        seed = {"seed": (settings.seed if scenarios.seed is None else scenarios.seed) + 1}
        fresh = settings.model_copy(update={"scenarios": scenarios.model_copy(update=seed)})
        variants[allocation_frontier.name][FRESH] = _variant(allocation_frontier, steps, fresh)
    return tuple(replace(step, variants=variants[step.name]) if step.name in variants else step for step in steps)


def _variant(declared: Step, steps: Sequence[Step], settings: Settings) -> Variant:
    """Return a step under other settings, without the parents that only checks need."""
    step = next(each for each in steps if each.name == declared.name)
    step = replace(step, parents=tuple(table for table in step.parents if table not in (SOLVENCY, COMPANY_VALUATION)))
    return Variant(with_ancestors([step], [*(each for each in steps if each.name != step.name), step]), settings)


def _without_investment(changes: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in changes.items() if name != "investment"}
    if kept.get("funds"):
        # An empty table would take away the settings that a fund already has.
        funds = {name: left for name, own in kept.pop("funds").items() if (left := _without_investment(own))}
        kept |= {"funds": funds} if funds else {}
    return kept
