"""The whole company at the valuation date, as a tuple of lines of business."""

from dataclasses import replace
from importlib import import_module

from maille.assets.market.curve.factors import basic_factors, discount_factors
from maille.assets.runtime.reader import Read, reading
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.protection import holds_protection
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.backed import BackedLine
from maille.assets.solvency.lines.needs import LINES, PRODUCTS
from maille.assets.solvency.lines.savings import SavingsLine
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS

Company = tuple[SavingsLine, *tuple[BackedLine, ...]]


def published_company(read: Read, settings: Settings, method: str, *, keep: bool = False) -> Company:
    """Return savings on the points of that `method`, then the lines that join them. `keep` is that of `SavingsLine`."""
    model = SavingsModel.from_tables(read, Contracts.published(read, method, by_contract=True)).with_fixed_bonds()
    savings = SavingsLine(with_protection_contracts(model, read, settings, method), keep)
    return savings, *joined_lines(without_funded_protection(read), settings)


def with_protection_contracts(model: SavingsModel, read: Read, settings: Settings, method: str) -> SavingsModel:
    """Return the model with the contracts behind any protection in its funds, so that it can shock and age them."""
    if not model.protection.schedules:
        return model
    from maille.assets.solvency.lines.funded import FundedBooks

    return replace(model, protection=replace(model.protection, source=FundedBooks.published(read, settings, method)))


def without_funded_protection(read: Read) -> Read:
    """Return `read` without the protection contracts that are in a fund, which the line must not count again."""
    if not holds_protection(read):
        return read
    from maille.assets.protection.options.schedule import outside_funds

    return reading({PROTECTION_CONTRACTS: outside_funds(read(PROTECTION_CONTRACTS))}, read)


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
