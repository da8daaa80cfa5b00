"""Every step of the pipeline, and the selection of some."""

import difflib
from collections.abc import Iterable, Sequence

from maille.assets.analysis import assets as analysis
from maille.assets.assumptions import assets as assumptions
from maille.assets.holdings import assets as holdings
from maille.assets.market import assets as market
from maille.assets.marts import assets as marts
from maille.assets.portfolio import assets as portfolio
from maille.assets.quality import assets as quality
from maille.assets.runtime.step import Step, in_order, with_ancestors
from maille.assets.savings import assets as savings
from maille.assets.settings.root import Settings
from maille.warehouse.errors import InputError

DOMAINS = (assumptions, market, portfolio, holdings, quality, savings, analysis, marts)
STEPS = in_order([step for domain in DOMAINS for step in domain.STEPS])
# The report shows the whole run, so to select it is to select everything.
EVERYTHING = {"all", "report"}


def pipeline(settings: Settings) -> tuple[Step, ...]:
    """STEPS, and the user's own queries."""
    if settings.queries.folder is None:
        return STEPS
    from maille.assets.marts.user_queries import with_user_queries

    return with_user_queries(STEPS, settings.queries.folder, set().union(*map(_names, STEPS)))


def select(selection: Iterable[str], steps: Sequence[Step] = STEPS) -> list[Step]:
    """The steps that make the named tables and groups (by default, all), with their ancestors, in dependency order."""
    names = {step: _names(step) for step in steps}
    known = sorted(set().union(*names.values()))
    wanted = set(selection or EVERYTHING)
    for name in sorted(wanted.difference(known)):
        nearest = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(known)}."
        raise InputError(f"{name} is not a table or a group. {hint}")
    return with_ancestors([step for step in steps if names[step] & wanted], steps)


def _names(step: Step) -> set[str]:
    return {*EVERYTHING, step.group, *(table.name for table in step.tables)}
