"""Reverse stress: how large an instant shock brings today's ratio down to a threshold."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.orsa.business import Figures, is_below
from maille.assets.solvency.orsa.instant import measured_after, shock_of
from maille.assets.solvency.orsa.plan import Plan, steering_rules

# Each risk's instant stress, and the largest size that is tried.
RISKS = {
    "equity": ("equity_down", 0.9),
    "property": ("property_down", 0.9),
    "rates_up": ("rates_up", 0.06),
    "rates_down": ("rates_down", 0.06),
    "spreads": ("corporate_spreads_up", 0.1),
    "government_spreads": ("government_spreads_up", 0.1),
}
STEPS = 3  # in which the first crossing is looked for, since the ratio need not fall all the way
TOLERANCE = 1e-3  # of the largest size


def reverse_stress(risk: str, plan: Plan, company: Company, today: Figures) -> Iterator[dict[str, Any]]:
    """Yield the rows of `reverse_stress` for one risk. After each shock tried, the SCR is measured again in full."""
    options, rules, (stress, largest) = plan.settings.orsa, steering_rules(plan.settings, 0), RISKS[risk]

    @cache
    def figures(size: float) -> Figures:
        return measured_after(shock_of(stress, size), plan, company, rules)[rules].assessment.figures if size else today

    def surplus(size: float, ratio: float) -> float:
        return float(figures(size)["own_funds"] - ratio * figures(size)["scr"])

    for ratio in dict.fromkeys(options.reverse_ratios):
        outcome, size = "already below", 0.0
        if not is_below(today, ratio):
            sizes = pairwise(np.linspace(0, largest, STEPS + 1).tolist())
            if crossing := next((pair for pair in sizes if is_below(figures(pair[1]), ratio)), None):
                outcome, size = "reached", brentq(surplus, *crossing, args=(ratio,), xtol=TOLERANCE * largest)
            else:
                outcome, size = "not reached", largest
        row = {"rules": rules, "risk": risk, "threshold": ratio, "outcome": outcome, "size": size}
        yield row | {name: figures(size)[name] for name in ("own_funds", "scr", "ratio")}
