"""Signs that the tables named as a product's mortality would give it a wrong capital charge."""

from collections.abc import Iterator

import numpy as np

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.products.book import ProductBook
from maille.warehouse.errors import Caution

MORE_DEATHS = Shock(deaths=0.15)
ROUNDING = 1e-9


def mortality_doubts(book: ProductBook) -> Iterator[Caution]:
    setting, declared = f"{book.product.setting}.mortality", book.product.declared
    for name in book.options.mortality or ():
        if np.median(book.tables[name].values) > 0.5:
            yield Caution(
                f"{setting}: most rates of table {name} exceed a half. If they are chances of surviving, the shocks go "
                "the wrong way: give the chances of dying."
            )
    if book.moves_laws(MORE_DEATHS) and (steps := min(declared.steps_per_year, book.policies.steps_left)):
        weights = np.ones((steps, book.signs.size))
        usual, more = (book.run(weights, shock).totals.sum(axis=0) for shock in (NO_SHOCK, MORE_DEATHS))
        for name, before, after in zip(declared.income, usual, more, strict=False):
            if after - before > ROUNDING * abs(before):
                yield Caution(
                    f"{setting}: flow.{name} rises with the rates of death, so it offsets their shocks and lowers the "
                    "SCR. If it is a premium that you cannot revise, compute it from a table that is not listed there."
                )
