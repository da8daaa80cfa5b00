"""The flows of borrower insurance, for its death cover and for its covers of incapacity and unemployment."""

from collections.abc import Callable

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.borrower.bases import terms
from maille.assets.borrower.book import LoanBook
from maille.assets.solvency.lines.flows.figures import Flow, Item, LineFlows
from maille.kernels.arrays import Floats

NO_COSTS = Shock(expenses=-1.0, commissions=-1.0)


def loan_flows(book: LoanBook, yearly: pl.DataFrame, covers: Callable[[LoanBook, Shock], Floats]) -> LineFlows:
    """Return the flows of a book with these `yearly` accounts. `covers` values a book's two covers, as (2, loans).

    A best estimate is linear in its costs and premiums, so taking each away in turn gives its present value.
    """
    runs = ((book, NO_SHOCK), (book, NO_COSTS), (book.without_premiums(), NO_COSTS))
    whole, before_costs, claims = (covers(*run).sum(axis=1) for run in runs)
    values: dict[Item, Floats] = {
        "guaranteed": claims,
        "expenses": whole - before_costs,
        "premiums": claims - before_costs,
    }

    year = {name: own.to_numpy() for name, own in yearly[1:].to_dict().items()}
    premiums, incurred = (year[f"incapacity_{name}"] + year[f"unemployment_{name}"] for name in ("premiums", "claims"))
    costs = terms(book.options, np.ones(2), NO_SHOCK, 0)
    # The accounts do not split commissions, which follow the premiums. Expenses per loan go with the death cover.
    share = np.divide(premiums, year["premiums"], out=np.zeros_like(premiums), where=year["premiums"] > 0)
    on_health = share * year["commissions"] + costs.on_premiums * premiums + costs.on_claims * incurred
    amounts: dict[Item, tuple[Floats, Floats]] = {
        "guaranteed": (year["death_claims"], year["claims_paid"] - year["death_claims"]),
        "expenses": (year["commissions"] + year["expenses"] - on_health, on_health),
        "premiums": (year["death_premiums"], premiums),
    }
    flows = []
    for item, (life, health) in amounts.items():
        on_life, on_incapacity = values[item].tolist()
        flows += [Flow("other_life", item, life, on_life), Flow("health", item, health, on_incapacity)]
    return LineFlows(flows, {})
