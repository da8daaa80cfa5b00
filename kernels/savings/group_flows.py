"""The yearly flows of groups of contracts: the sums of `term_values`, kept apart by kind and by year."""

import numpy as np

from maille.kernels.arrays import Flags, Floats, Integers, Records
from maille.kernels.jit import kernel
from maille.kernels.savings.contract_values import UNIT_FLOWS, count_flows
from maille.kernels.savings.crediting import last_rate
from maille.kernels.savings.lanes import aligned_zeros
from maille.kernels.savings.records import Expenses, Liabilities
from maille.kernels.savings.schedule import ever_switch, in_year
from maille.kernels.savings.term_values import (
    CLASS_YEAR,
    HELD,
    ORIGINS,
    SUMS,
    YEAR_FLOWS,
    MoneyOrigin,
    TermPaths,
    class_means,
    same_class,
    year_flows,
)

AMOUNTS = (*ORIGINS, "policy_count")
KINDS, EXPENSES, COUNT = len(YEAR_FLOWS), YEAR_FLOWS.index("expenses"), len(ORIGINS)


def group_flows(
    costs: Expenses,
    opening: Records,
    liabilities: Liabilities,
    paths: TermPaths,
    amounts: Floats,
    groups: Integers,
    callers: Records,
    terms: Records,
) -> tuple[Integers, Floats]:
    """Return the groups that the rows of `terms` are in, and their flows (groups, years, YEAR_FLOWS).

    `amounts` (rows, AMOUNTS) and `groups` are given for all the rows of `liabilities`.
    """
    rows, _, laws = liabilities
    found, places = np.unique(groups[terms["first"][0] : terms["last"][-1]], return_inverse=True)
    flows, years = np.zeros((found.size, len(laws), KINDS)), np.arange(len(laws))
    scratch = np.zeros(len(laws), CLASS_YEAR), aligned_zeros(paths.fund.shape[1], HELD), aligned_zeros(1, SUMS)
    by_class = (terms, in_year(terms, years[:, None] + 1), ever_switch(terms))
    counts = np.zeros(len(laws), UNIT_FLOWS)
    _group_flows(costs, opening, callers, *by_class, rows, laws, paths, amounts, places, years, *scratch, counts, flows)
    return found, flows


@kernel
def _group_flows(
    costs: Expenses,
    opening: Records,
    callers: Records,
    all_terms: Records,
    yearly: Records,
    switching: Flags,
    rows: Records,
    laws: Floats,
    paths: TermPaths,
    amounts: Floats,
    places: Integers,
    years: Integers,
    all_means: Records,
    state: Records,
    sums: Records,
    counts: Records,
    flows: Floats,
) -> None:
    offset = np.int64(all_terms[0].first)
    for k in range(all_terms.size):
        terms, by_year, apart = all_terms[k], yearly[:, k], switching[k]
        first, last = np.int64(terms.first), np.int64(terms.last)
        means = all_means[: all_means.size if terms.annuity_from > 0 else paths.horizon]
        for i in range(first, last):
            count_flows(costs, terms, rows[i], laws, paths.mid_year[: means.size], years, counts)
            for t in range(means.size):
                flows[places[i - offset], t, EXPENSES] += amounts[i, COUNT] * counts[t].count.others
                counts[t].count.others = 0.0
        for column in range(0, 4 if terms.premium_years > 0 else 2, 1 if apart else 2):
            origin = MoneyOrigin(1.0 - column % 2, column % 2 if apart else 1.0, column > 1)
            for i in range(first, last):
                row, own = rows[i], flows[places[i - offset]]
                if i == first or not same_class(row, rows[i - 1], origin):
                    rate = last_rate(terms, opening[0])
                    class_means(callers[0], by_year, row, origin, rate, laws, paths, state, sums[0], means)
                euros, units = amounts[i, column], amounts[i, column if apart else column + 1]
                for t in range(means.size):
                    in_euros, in_units, staying = year_flows(costs, terms, row, origin, laws, means, t)
                    for kind in range(KINDS):
                        own[t, kind] += euros * in_euros[kind] + units * in_units[kind]
                    euros, units = euros * staying, units * staying
