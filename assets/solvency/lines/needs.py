"""The lines of business that can join savings, and what each adds to a step of the whole company."""

from typing import NamedTuple

from maille.assets.borrower import needs as borrower
from maille.assets.products.assets import products_of, published_tables, summary_aliases
from maille.assets.protection import assets as protection
from maille.assets.protection.options import assets as options
from maille.assets.runtime.step import Check, Step
from maille.assets.settings.products import ROLES
from maille.assets.settings.root import Settings
from maille.warehouse.schema.borrower.loans import LOAN_VALUES
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.products import summary_table
from maille.warehouse.schema.protection.options import PROTECTION_OPTIONS
from maille.warehouse.schema.solvency.lines import LINE_SHOCKS


class Needs(NamedTuple):
    module: str  # whose function `published` gives the line's `Obligations`
    parents: tuple[Table, ...]  # with the line's own valuation, so that its checks come first
    reads: tuple[str, ...]
    base: Check  # against that valuation


PRODUCTS = "maille.assets.solvency.lines.product"
LINES = {
    "protection": Needs(
        "maille.assets.solvency.lines.protection",
        (*protection.PARENTS, *options.FUND_PARENTS, PROTECTION_OPTIONS),
        (*protection.READS, *options.FUND_READS),
        Check("protection_base", LINE_SHOCKS, "On the valuation's curve, protection must equal protection_options"),
    ),
    "borrower": Needs(
        "maille.assets.solvency.lines.borrower",
        (*borrower.PARENTS, LOAN_VALUES),
        borrower.READS,
        Check("borrower_base", LINE_SHOCKS, "On the valuation's curve, borrower insurance must equal loan_values"),
    ),
}


def needs_of(name: str, settings: Settings) -> Needs:
    """Return the needs of one of LINES, or of a user's own product."""
    if name in LINES:
        return LINES[name]
    meaning = f"On the valuation's curve, {name} must equal {name}_values"
    return Needs(
        PRODUCTS,
        (*published_tables(products_of(settings)[name]), summary_table(name)),
        tuple(f"model.products.{name}.{each}" for each in (*ROLES, "commissions", "monthly_rates", "discounting")),
        Check(f"{name}_line_base", LINE_SHOCKS, meaning, query="own_product_base", aliases=summary_aliases(name)),
    )


def with_lines(step: Step, settings: Settings) -> Step:
    """Return a step of the whole company, with the parents and reads of the lines that join savings."""
    for line in (needs_of(name, settings) for name in settings.joined):
        step = step.extended(parents=line.parents, reads=("joined", *line.reads))
    return step
