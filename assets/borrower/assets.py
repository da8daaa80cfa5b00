"""The steps of borrower insurance."""

from dataclasses import replace

from maille.assets.borrower.needs import OF_FILE, PARENTS, READS
from maille.assets.runtime.step import Check, Frames, Inputs, Step, builds
from maille.assets.settings.root import Settings
from maille.warehouse.schema.borrower.loans import (
    LOAN_LAPSE_RATES,
    LOAN_MARGINS,
    LOAN_MORTALITY,
    LOAN_PRICES,
    LOAN_RATE_GRID,
    LOAN_RESULTS,
    LOAN_VALUATION,
    LOAN_VALUES,
    LOANS,
)
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.savings.quality import LOAN_REJECTED_ROWS

GROUP = "borrower"


def _loan_settings(settings: Settings) -> tuple[str, ...]:
    names = (*OF_FILE, "on_invalid", "row_totals", "size", "covers")
    if settings.borrower.file:
        return ("valuation_date", *(f"borrower.{name}" for name in (*names, "risk_factors", "price_factors", "lapses")))
    of_sample = ("risk_factors", "price_factors", "lapses", "basis") if settings.borrower.sample else ()
    return ("valuation_date", "seed", *(f"borrower.{name}" for name in (*names, "generator", "sample", *of_sample)))


@builds(LOANS, LOAN_REJECTED_ROWS, group=GROUP, reads=_loan_settings, on_demand=True)
def loans(inputs: Inputs) -> Frames:
    from maille.assets.borrower.loans import complete, loans_of_file
    from maille.assets.runtime.plausibility import review_loans
    from maille.assets.runtime.threads import thread_count
    from maille.warehouse.schema.validation import no_rows

    options, rejected = inputs.settings.borrower, [no_rows(LOAN_REJECTED_ROWS)]
    if options.file:
        found = loans_of_file(options, inputs.settings.valuation_date, inputs.notify, rejected.append)
        review_loans(found, options.file, options, inputs.notify)
        return {LOANS: found, LOAN_REJECTED_ROWS: rejected[-1]}
    if not options.sample:
        for name in (name for name in (*OF_FILE, "row_totals") if getattr(options, name)):
            inputs.notify(f"borrower.{name} has no effect on synthetic loans: set borrower.file, or remove it.")
    from maille.assets.borrower.synthetic import synthetic_loans

    drawn = synthetic_loans(inputs.settings, inputs.notify, thread_count(inputs.compute))
    return {LOANS: complete(drawn), LOAN_REJECTED_ROWS: rejected[-1]}


@builds(
    LOAN_PRICES,
    LOAN_RESULTS,
    LOAN_VALUES,
    LOAN_MORTALITY,
    LOAN_LAPSE_RATES,
    LOAN_RATE_GRID,
    group=GROUP,
    parents=(*PARENTS, YIELD_CURVE),
    reads=READS,
    checks=(
        Check("loan_results_add_up", LOAN_RESULTS, "Each year's lines must add up to its result"),
        Check("claim_reserve_rolls", LOAN_RESULTS, "The claim reserve must move by claims, interest and payments"),
        Check("loan_reserves_run_off", LOAN_RESULTS, "Reserves must never be negative, and must end at zero"),
        Check("loans_add_up", LOAN_VALUES, "The loans must add up to the yearly accounts, at each horizon"),
    ),
    on_demand=True,
)
def loan_prices(inputs: Inputs) -> Frames:
    from maille.assets.borrower.book import LoanBook
    from maille.assets.borrower.notices import report, report_release
    from maille.assets.market.curve.factors import discount_factors
    from maille.assets.runtime.threads import thread_count

    book = LoanBook.published(inputs.read, inputs.settings, thread_count(inputs.compute), inputs.notify)
    report(book, inputs.notify)
    prices, book = book.prices, replace(book, known_rates=book.rates)  # frees what only prices need
    accounts, values = book.accounts(), book.values(discount_factors(inputs.read(YIELD_CURVE)))
    report_release(accounts.yearly, inputs.notify)
    by_loan = values.hstack(accounts.by_loan.drop("loan_id"))
    return {LOAN_PRICES: prices, LOAN_RESULTS: accounts.yearly, LOAN_VALUES: by_loan, **book.tables.frames()}


@builds(LOAN_VALUATION, LOAN_MARGINS, group=GROUP, parents=(LOANS, LOAN_RESULTS, LOAN_VALUES), on_demand=True)
def loan_valuation(inputs: Inputs) -> Frames:
    from maille.assets.borrower.margins import SUMMED, margins
    from maille.assets.runtime.queries import run_query

    return {
        # On one thread, sums are added in the order of the rows.
        LOAN_VALUATION: run_query("marts/loan_valuation", inputs.files, threads=1),
        LOAN_MARGINS: margins(inputs.read(LOANS), inputs.read(LOAN_VALUES, *SUMMED)),
    }


STEPS: tuple[Step, ...] = (loans, loan_prices, loan_valuation)
