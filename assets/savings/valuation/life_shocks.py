"""What a shock on deaths or lapses does to the contracts that it hits, in the arrays that the kernels take."""

import numpy as np
from numpy.typing import NDArray

from maille.assets.assumptions.shock import Shock
from maille.kernels.arrays import Flags, Floats, Indices, Records
from maille.kernels.savings.records import WEIGHTS, Liabilities
from maille.kernels.savings.restart import terms_of_rows

LAPSES = ("lapse", "unit_lapse", "count_lapse")


def reached_by(shock: Shock, liabilities: Liabilities) -> Flags:
    """Return the rows that `shock` can hit. Annuities in payment and locked contracts escape a mass lapse."""
    stays = (liabilities.terms["locked"] > 0) | (liabilities.terms["annuity_from"] == 1)
    return np.asarray(~(stays[terms_of_rows(liabilities)] & bool(shock.surrendered)))


def with_shocked_laws(liabilities: Liabilities, shock: Shock) -> Liabilities:
    """Return the liabilities with every row hit."""
    terms = liabilities.terms.copy()
    terms["dynamic_shock"] = shock.dynamic_lapses
    rows, laws = hit_rows(liabilities, shock, np.arange(liabilities.rows.size), True)
    return Liabilities(rows, terms, laws)


def hit_rows(liabilities: Liabilities, shock: Shock, chosen: Indices, is_hit: Flags | bool) -> tuple[Records, Floats]:
    """Return the `chosen` rows and their laws. The unshocked laws keep their numbers, and the others follow them."""
    rows, laws = liabilities.rows.take(chosen), liabilities.laws
    if shock.deaths or shock.first_deaths:
        deaths = liabilities.laws * (1 + shock.deaths)
        deaths[0] += shock.first_deaths
        laws = _appended([rows[weight]["death"] for weight in WEIGHTS], is_hit & ~rows["has_no_life"], laws, deaths)
    if shock.lapses:
        lapses = np.maximum(liabilities.laws * (1 + shock.lapses), liabilities.laws - shock.largest_fall)
        lapses = np.where(_are_annuities(liabilities), liabilities.laws, lapses)
        fields = [*(rows[name] for name in LAPSES), rows["euro"]["partial"], rows["unit"]["partial"]]
        laws = _appended(fields, is_hit, laws, lapses)
    return rows, laws


def _are_annuities(liabilities: Liabilities) -> Flags:
    """Return (years, laws) where a law of partial lapses is what annuitants inherit, which no lapse shock moves."""
    starts = np.full(liabilities.laws.shape[1], np.inf)
    if liabilities.terms["annuity_from"].any():
        own = liabilities.terms["annuity_from"][terms_of_rows(liabilities)]
        starts[liabilities.rows["euro"]["partial"][own > 0]] = own[own > 0]
    return np.arange(1, len(liabilities.laws) + 1)[:, None] >= starts


def _appended(fields: list[NDArray[np.uint32]], is_hit: Flags | bool, laws: Floats, shocked: Floats) -> Floats:
    """Return `laws`, then their `shocked` twins, and point the `fields` that are hit at those. A rate of 1 stays."""
    offsets = is_hit * np.uint32(laws.shape[1])
    for numbers in fields:
        numbers += offsets
    return np.concatenate((laws, np.where(laws[:, : shocked.shape[1]] < 1, np.minimum(shocked, 1), 1)), axis=1)
