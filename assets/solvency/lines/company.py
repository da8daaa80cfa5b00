"""The whole company at the valuation date, as a tuple of lines of business."""

from importlib import import_module

from maille.assets.market.curve.factors import basic_factors, discount_factors
from maille.assets.runtime.reader import Read
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.backed import BackedLine
from maille.assets.solvency.lines.needs import LINES, PRODUCTS
from maille.assets.solvency.lines.savings import SavingsLine
from maille.warehouse.schema.inputs import YIELD_CURVE

Company = tuple[SavingsLine, *tuple[BackedLine, ...]]


def published_company(read: Read, settings: Settings, method: str, *, keep: bool = False) -> Company:
    """Return savings on the points of that `method`, then the lines that join them. `keep` is that of `SavingsLine`."""
    model = SavingsModel.from_tables(read, Contracts.published(read, method, by_contract=True)).with_fixed_bonds()
    return SavingsLine(model, keep), *joined_lines(read, settings)


def joined_lines(read: Read, settings: Settings) -> tuple[BackedLine, ...]:
    own_funds = dict[str, float](**settings.solvency.own_funds_by_line)
    return tuple(published_line(name, read, settings, own_funds.get(name, 0.0)) for name in settings.joined)


def published_line(name: str, read: Read, settings: Settings, own_funds: float) -> BackedLine:
    # Each has kernels of its own, which savings alone never load.
    if name in LINES:
        obligations = import_module(LINES[name].module).published(read, settings)
    else:
        obligations = import_module(PRODUCTS).published(read, settings, name)
    curve = read(YIELD_CURVE)
    return BackedLine.of(name, obligations, discount_factors(curve), basic_factors(curve), own_funds)
