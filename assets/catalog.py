"""Every step of the pipeline, and the selection of some."""

import difflib
from collections.abc import Iterable

from maille.assets.analysis import assets as analysis
from maille.assets.assumptions import assets as assumptions
from maille.assets.holdings import assets as holdings
from maille.assets.market import assets as market
from maille.assets.marts import assets as marts
from maille.assets.portfolio import assets as portfolio
from maille.assets.quality import assets as quality
from maille.assets.runtime.step import Step, in_order
from maille.assets.savings import assets as savings
from maille.warehouse.errors import InputError

DOMAINS = (assumptions, market, portfolio, holdings, quality, savings, analysis, marts)
STEPS = in_order([step for domain in DOMAINS for step in domain.STEPS])
DEFAULT_SELECTION = ("all",)


def select(selection: Iterable[str]) -> list[Step]:
    """The steps that make the named tables and groups, with their ancestors, in dependency order."""
    names = {step: {"all", step.group, *(table.name for table in step.tables)} for step in STEPS}
    known = sorted(set().union(*names.values()))
    wanted = set(selection or DEFAULT_SELECTION)
    for name in sorted(wanted.difference(known)):
        nearest = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(known)}."
        raise InputError(f"{name} is not a table or a group. {hint}")

    chosen: list[Step] = []
    for step in reversed(STEPS):
        if names[step] & wanted or any(table in child.parents for child in chosen for table in step.tables):
            chosen.append(step)
    return chosen[::-1]
