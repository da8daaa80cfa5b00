"""The flows of a user's own product. Its income is taken as premiums, and its outgo as benefits unless it is a cost."""

import numpy as np

from maille.assets.products.book import ProductBook
from maille.assets.solvency.lines.flows.figures import Flow, Item, LineFlows
from maille.kernels.arrays import Floats


def product_flows(book: ProductBook, curve: Floats, surrender_value: float) -> LineFlows:
    declared, years = book.product.declared, book.times.astype(np.int64)
    costs, values = (*(book.options.expenses or ()), *book.options.commissions), book.expected * book.weights(curve)
    flows = []
    for column, name in enumerate(declared.flows):
        item: Item = "premiums" if name in declared.income else "expenses" if name in costs else "guaranteed"
        amounts = np.asarray(np.bincount(years, book.expected[:, column]), np.float64)
        flows.append(Flow("other_life", item, amounts, float(values[:, column].sum())))
    return LineFlows(flows, {"other_life": surrender_value})
