"""One loan month by month, as `loan_values` projects it."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK
from maille.assets.borrower.bases import LoanTables, monthly_discount, terms
from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.kinds import UNEMPLOYMENT
from maille.assets.market.curve.factors import discount_factors
from maille.assets.runtime.contract_run import ContractRun
from maille.assets.settings.borrower import LoanSettings
from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import MONTHS
from maille.kernels.borrower.trace import cover_months
from maille.warehouse.schema.borrower.loans import LOAN_VALUES, LOANS
from maille.warehouse.schema.borrower.trace import KEYS, LOAN_STEPS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.trace import PRESENT_VALUE, Trace

# The settings that value a loan, given the tables of its laws.
VALUING = (
    *("basis", "charge", "covers", "unemployment", "pricing", "experience", "costs"),
    *("early_repayment", "cancellation", "risk_factors", "price_factors"),
)
LAYERS = ("first borrower", "second borrower", "first, overlap", "second, overlap")
COVERS = (*LAYERS, *(f"{layer}, unemployment" for layer in LAYERS))
CLAIM_COLUMNS = ("rate", "premium_rate", "premiums", "claims")  # that the kernel holds as those of incapacity


def trace_loan(run: ContractRun) -> Trace:
    given, loan = run.section("borrower"), run(LOANS)
    options = LoanSettings(**{name: given[name] for name in VALUING if name in given})
    book = LoanBook.of(loan, options, LoanTables.stored(run), date.fromisoformat(run.settings["valuation_date"]))
    discount, covers = monthly_discount(discount_factors(run(YIELD_CURVE))), book.layers.covers
    costs = terms(options, discount, NO_SHOCK, 0)
    months: dict[str, Floats] = defaultdict(lambda: np.zeros((book.months, covers.age.size)))
    for claim, (first, last) in book.kinds.items():
        laws = book.experience_basis.monthly(NO_SHOCK, claim), book.claim_annuities(claim, discount)
        renamed = {f"incapacity_{name}": f"unemployment_{name}" for name in CLAIM_COLUMNS if claim.is_unemployment}
        for name, values in cover_months(covers, book.steps, slice(first, last), book.rates, *laws, costs).items():
            months[renamed.get(name, name)][: len(values), first:last] = values
    _, open_claim = book.open_claim_run_off(discount)

    # One row for each month of each cover. A claim in progress is the first borrower's, so it joins the first cover.
    jobless = covers.kind == UNEMPLOYMENT
    kind = book.layers.borrower + 2 * covers.joint.astype(int) + len(LAYERS) * jobless
    order = np.lexsort((kind, book.layers.borrower))
    place, k = np.nonzero(np.arange(book.months) < (covers.death_end - covers.elapsed)[order, None])
    cover = order[place]
    columns = (column.name for column in LOAN_STEPS.columns if column not in (*KEYS, PRESENT_VALUE))
    steps: dict[str, Any] = {name: months[name][k, cover] for name in columns}
    elapsed, claims = covers.elapsed[cover] + k, steps["incapacity_claims"] + steps["unemployment_claims"]
    premiums = steps["death_premiums"] + steps["incapacity_premiums"] + steps["unemployment_premiums"]
    surviving = steps["loans_opening"] * (1 - steps["death_rate"]) * (1 - steps["partner_death_rate"])
    steps |= {
        "cover": pl.Series(COVERS).gather(kind[cover]),
        "month": k + 1,
        "age": covers.age[cover] + elapsed // MONTHS,
        "elapsed_months": elapsed,
        "loans_deaths": surviving - steps["loans_opening"],
        "loans_lapses": -surviving * steps["lapse_rate"],
        "expenses": steps["expenses"] + costs.on_premiums * premiums + costs.on_claims * claims,
        "death_expenses": costs.on_claims * steps["death_claims"],
        "open_claim": open_claim[k] * (place == 0),
        "discount_start": discount[k],
        "discount_end": discount[k + 1],
    }
    assumed = {f"borrower.covers.{name}": value for name, value in options.covers if name not in ("youngest", "oldest")}
    assumed |= {f"borrower.costs.{name}": value for name, value in options.costs if options.charge != "pure"}
    if jobless.any():  # its incidence is in the steps
        assumed |= {f"borrower.unemployment.{name}": own for name, own in options.unemployment if name != "incidence"}
    basis = {"basis": loan["basis"].item() or options.basis, "borrower.charge": options.charge}
    return Trace(
        terms=loan.row(0, named=True) | basis | assumed,
        term_columns=LOANS.stored,
        steps=LOAN_STEPS.frame(steps),
        layout=LOAN_STEPS,
        published=run(LOAN_VALUES)["best_estimate"].item(),
        published_as=f"{LOAN_VALUES.name}.best_estimate",
    )
