"""Every step of the pipeline, and the selection of some."""

import difflib
from collections.abc import Iterable

from maille.assets.assumptions import assets as assumptions
from maille.assets.market import assets as market
from maille.assets.portfolio import assets as portfolio
from maille.assets.runtime.step import Step
from maille.assets.savings import assets as savings
from maille.warehouse.errors import InputError

# Parents come before their children.
STEPS = (
    assumptions.assumptions,
    assumptions.mortality_rates,
    assumptions.lapse_rates,
    market.yield_curve,
    portfolio.contracts,
    portfolio.cohorts,
    portfolio.model_points,
    market.scenarios,
    savings.holdings,
    savings.cash_flows,
    savings.valuation,
    savings.contract_values,
)
DEFAULT_SELECTION = ("savings",)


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
