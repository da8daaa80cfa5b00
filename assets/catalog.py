"""Every step of the pipeline, and the selection of some."""

import difflib
from collections.abc import Iterable, Sequence

from maille.assets.assumptions import assets as assumptions
from maille.assets.assumptions.experience import assets as experience
from maille.assets.assumptions.incapacity import assets as incapacity
from maille.assets.borrower import assets as borrower
from maille.assets.borrower.tariffs import assets as tariffs
from maille.assets.decisions import assets as decisions
from maille.assets.holdings import assets as holdings
from maille.assets.ifrs17 import assets as ifrs17
from maille.assets.ifrs17 import points as protection_points
from maille.assets.market.calibration import assets as calibration
from maille.assets.market.curve import assets as curve
from maille.assets.market.real_world import assets as real_world
from maille.assets.market.scenario_tests import assets as scenario_tests
from maille.assets.market.scenarios import assets as scenarios
from maille.assets.products.assets import with_products
from maille.assets.protection import assets as protection
from maille.assets.protection.options import assets as protection_options
from maille.assets.runtime.step import Step, in_order, routine, with_ancestors, with_required_steps
from maille.assets.savings.fidelity import assets as fidelity
from maille.assets.savings.generator import assets as generator
from maille.assets.savings.marts import assets as marts
from maille.assets.savings.model_points import assets as model_points
from maille.assets.savings.model_points.acceptance import on_valid_points
from maille.assets.savings.portfolio import assets as portfolio
from maille.assets.savings.quality import assets as quality
from maille.assets.savings.valuation import assets as valuation
from maille.assets.settings.root import Settings
from maille.assets.solvency.bridge import assets as bridge
from maille.assets.solvency.lines.in_funds import with_protection_in_funds
from maille.assets.solvency.nested import assets as nested
from maille.assets.solvency.orsa import assets as orsa
from maille.assets.solvency.sensitivities import assets as sensitivities
from maille.assets.solvency.standard_formula import assets as standard_formula
from maille.warehouse.errors import InputError
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY
from maille.warehouse.storage.journal import Journal

DOMAINS = (
    assumptions,
    curve,
    calibration,
    scenarios,
    generator,
    portfolio,
    holdings,
    quality,
    valuation,
    sensitivities,
    marts,
    scenario_tests,
    real_world,
    model_points,
    fidelity,
    experience,
    protection,
    protection_options,
    protection_points,
    ifrs17,
    incapacity,
    borrower,
    tariffs,
    standard_formula,
    bridge,
    orsa,
    nested,
    decisions,
)
ALL, REPORT = "all", "report"
# What a close builds by default.
CLOSED = (standard_formula.GROUP, bridge.GROUP, orsa.SENSITIVITIES, standard_formula.TEMPLATES_GROUP)
# The report shows the whole run, so each of these also selects every routine step.
REPORTED = {ALL, REPORT, model_points.GROUP, standard_formula.GROUP, orsa.GROUP, orsa.SENSITIVITIES, nested.GROUP}
REPORTED |= {standard_formula.TEMPLATES_GROUP, decisions.GROUP, *decisions.TABLE_NAMES}
# These measure capital. The ORSA starts from the first.
CAPITAL = {standard_formula.GROUP, nested.GROUP, decisions.GROUP}
# These write the report too, but need no savings.
LINES = {"protection", "protection_study", "borrower", "experience"}
LINE_SECTIONS = {"protection", "ifrs17", "borrower", "experience"}


def pipeline(settings: Settings) -> tuple[Step, ...]:
    """Return every step as these settings make it, and the user's own products and queries."""
    steps = decisions.with_variants(_own_steps(settings), settings, _own_steps)
    if settings.queries.folder is None:
        return steps
    from maille.assets.runtime.user_queries import query_files, with_user_queries

    if settings.model_fields_set.isdisjoint(LINE_SECTIONS):
        steps = _without_lines(steps, {path.stem.lower() for path in query_files(settings.queries.folder)})
    return with_user_queries(steps, settings.queries.folder, {REPORT}.union(*map(_names, steps)))


def _own_steps(settings: Settings) -> tuple[Step, ...]:
    adapted = [with_protection_in_funds(step.under(settings), settings) for domain in DOMAINS for step in domain.STEPS]
    adapted = with_products(adapted, settings, {REPORT}.union(*map(_names, adapted)))
    return in_order([on_valid_points(step, settings) if step.group in CAPITAL else step for step in adapted])


def _without_lines(steps: Sequence[Step], queries: set[str]) -> tuple[Step, ...]:
    """Drop each line of business that the settings do not mention, if one of `queries` has one of its names."""
    lines = {step.group for step in steps if step.group in LINES and _names(step) & queries}
    lost: set[Table] = set()
    for step in steps:
        if step.group in lines or (step.group in LINES and lost.intersection(step.parents)):
            lost.update(step.tables)
    kept = tuple(step for step in steps if lost.isdisjoint(step.tables))
    return tuple(steps) if any(lost.intersection(step.parents) for step in kept) else kept


def without_absent_lines(steps: Sequence[Step], settings: Settings, kept: Sequence[Step]) -> list[Step]:
    """Return `steps` less the lines of business for which a real company has no settings, unless `kept` needs them."""
    sections = {"protection_study": {"protection"}, "protection": {"protection", "ifrs17"}}

    def is_absent(step: Step) -> bool:
        return step.group in LINES and settings.model_fields_set.isdisjoint(sections.get(step.group, {step.group}))

    return with_ancestors([s for s in steps if s in kept or settings.is_default_company or not is_absent(s)], steps)


def _names(step: Step) -> set[str]:
    return {ALL, step.group, *(table.name for table in step.tables)}


STEPS = pipeline(Settings())  # under default settings


def select(selection: Iterable[str], steps: Sequence[Step] = STEPS) -> list[Step]:
    """Return the steps that make the named tables and groups (by default, the routine ones), with their ancestors."""
    names = {step: _names(step) for step in steps}
    known = sorted({REPORT}.union(*names.values()))
    wanted = set(selection or [REPORT])
    for name in sorted(wanted.difference(known)):
        nearest = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(known)}."
        raise InputError(f"{name} is not a table or a group. {hint}")
    reported = routine(steps) if wanted & REPORTED else []
    return with_required_steps([step for step in steps if names[step] & wanted or step in reported], steps)


def closed_with(selection: Sequence[str], settings: Settings, journal: Journal, steps: Sequence[Step]) -> list[str]:
    """Return the selection of a close. It has the bridge if it and the entity's previous close both hold the SCR."""
    previous, own = journal.close_before(settings.entity, settings.valuation_date), select(selection, steps)
    if previous and SOLVENCY.name in previous.steps and any(SOLVENCY in step.tables for step in own):
        return [*selection, bridge.GROUP] if settings.bridge.enabled else list(selection)
    return [standard_formula.GROUP if name == bridge.GROUP else name for name in selection]
