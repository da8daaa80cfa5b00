"""S.12.01: technical provisions, by kind of obligation."""

from collections.abc import Mapping
from typing import get_args

from maille.assets.solvency.lines.flows.figures import Item, Kind, LineFlows
from maille.assets.solvency.standard_formula.capital import ceded_parts
from maille.assets.solvency.standard_formula.formula import Assessment
from maille.assets.solvency.standard_formula.position import Position
from maille.assets.solvency.standard_formula.template_cells import Amounts

KINDS: tuple[Kind, ...] = get_args(Kind)
COLUMNS = dict(zip(KINDS, ("C0020", "C0030", "C0060", "C0160"), strict=True))
# Best estimates and recoverables are in the columns of contracts without options and guarantees.
ESTIMATE_COLUMNS = dict(zip(KINDS, ("C0020", "C0040", "C0070", "C0170"), strict=True))
FLOORED_UNITS, LIFE, HEALTH = "C0050", "C0150", "C0210"


def provisions_by_kind(assessment: Assessment) -> dict[Kind, tuple[float, float]]:
    """Return the best estimate and the risk margin of each kind of obligation.

    The margin of savings follows their reserves, and that of any other line the size of its best estimates.
    """
    provisions, lines = dict.fromkeys(KINDS, (0.0, 0.0)), assessment.position.lines
    for line in lines:
        parts, books = {kind: getattr(line.base, kind) for kind in KINDS}, line.books
        sizes = {kind: abs(part) for kind, part in parts.items()} if any(parts.values()) else {"other_life": 1.0}
        if line is lines[0]:
            sizes = {"unit_linked": books.unit_reserves, "other_life": abs(parts["other_life"])}
            sizes["with_profit"] = books.reserves if any(sizes.values()) else 1.0
        for kind, part in parts.items():
            estimate, margin = provisions[kind]
            share = sizes.get(kind, 0.0) / sum(sizes.values())
            provisions[kind] = (estimate + part, margin + share * assessment.margins[line.name])
    return provisions


def provision_cells(assessment: Assessment, is_adjusted: bool) -> Amounts:
    """Return the rows that need no flows. `is_adjusted` says whether the curve has a volatility adjustment."""
    position, provisions = assessment.position, provisions_by_kind(assessment)
    estimates, margins = ({kind: parts[i] for kind, parts in provisions.items()} for i in range(2))
    ceded = dict.fromkeys(KINDS, 0.0) | ceded_parts(position, assessment.figures.get("recoverables", 0.0))
    owed = ceded | ceded_parts(position, position.base.recoverables)
    cells = {
        **_row("R0030", position, estimates, ESTIMATE_COLUMNS),
        **_row("R0090", position, {kind: estimates[kind] - ceded[kind] for kind in KINDS}, ESTIMATE_COLUMNS),
        **_row("R0100", position, margins),
        **_row("R0200", position, {kind: sum(provisions[kind]) for kind in KINDS}),
        **_row("R0210", position, {kind: sum(provisions[kind]) - ceded[kind] for kind in KINDS}),
        **_row("R0330", position, {kind: estimates[kind] * is_adjusted for kind in KINDS}),
    }
    if position.may_cede:
        for row, amounts in (("R0040", owed), ("R0050", owed), ("R0080", ceded)):
            cells |= _row(row, position, {kind: amounts[kind] for kind in KINDS}, ESTIMATE_COLUMNS)
    if (floored := position.volumes.floored_units) is not None:
        for row in ("R0030", "R0090"):
            cells[row, ESTIMATE_COLUMNS["unit_linked"]] -= floored
            cells[row, FLOORED_UNITS] = floored
        cells |= {(row, FLOORED_UNITS): 0.0 for row in ("R0040", "R0050", "R0080") if position.may_cede}
    return cells


def flow_cells(position: Position, company: LineFlows) -> Amounts:
    """Return the present value of each item of the best estimate, and surrender values."""

    def values(*items: Item) -> dict[Kind, float]:
        return {kind: sum(f.value for f in company.flows if f.kind == kind and f.item in items) for kind in KINDS}

    cells = {
        **_row("R0230", position, values("guaranteed", "discretionary")),
        **_row("R0260", position, values("expenses")),
        **_row("R0270", position, values("premiums")),
        **_row("R0280", position, values("other_inflows")),
        **_row("R0300", position, company.surrender_values),
    }
    # The template splits the benefits of business with profit participation, and has no cell for their sum.
    del cells["R0230", COLUMNS["with_profit"]]
    for code in (COLUMNS["with_profit"], LIFE):
        cells["R0240", code] = values("guaranteed")["with_profit"]
        cells["R0250", code] = values("discretionary")["with_profit"]
    return cells


def unadjusted_cells(unadjusted: Assessment) -> Amounts:
    """Return row R0340, from the company as measured without the volatility adjustment."""
    return _row("R0340", unadjusted.position, {kind: sum(x) for kind, x in provisions_by_kind(unadjusted).items()})


def kinds_of(position: Position) -> tuple[Kind, ...]:
    """Return the kinds of obligation that the company can have. Savings have only the first two."""
    return KINDS if position.has_several_lines else KINDS[:2]


def _row(row: str, position: Position, amounts: Mapping[Kind, float], columns: Mapping[Kind, str] = COLUMNS) -> Amounts:
    cells = {(row, columns[kind]): amounts[kind] for kind in kinds_of(position)}
    cells[row, LIFE] = sum(amounts[kind] for kind in KINDS if kind != "health")
    return cells | ({(row, HEALTH): amounts["health"]} if position.has_several_lines else {})
