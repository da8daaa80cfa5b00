"""The price of one loan's cover, from the settings alone. It needs no warehouse, and imports no numba."""

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from maille.assets.assumptions.incapacity.laws import IncapacityRates
from maille.assets.assumptions.laws.mortality import table_of
from maille.assets.borrower.bases import LoanTables
from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.loans import SECOND, complete
from maille.assets.borrower.mortality import priced_mortality
from maille.assets.borrower.notices import report_limits
from maille.assets.borrower.rating import unrated
from maille.assets.settings.root import Settings
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.borrower.loan_columns import WORDS, checked_word
from maille.warehouse.readers.borrower.loan_rules import refuse_faults
from maille.warehouse.schema.borrower.loans import LOAN_COLUMNS, LOAN_PRICES, OPTIONS
from maille.warehouse.text import listed, quoted, suggestion

# Those of the table's columns that bear on a new loan's price.
TERMS = (
    *("age", "amount", "rate", "months", "repayment", "deferred_months", "deferral", "share", "incapacity", "basis"),
    *("smoker", "occupation", "second_age", "second_share", *OPTIONS, "waiting_months", "unemployment"),
)
LARGEST_WHOLE = 2**31 - 1


def quote(
    settings: Settings, loan: Mapping[str, Any], notify: Notify, label: Callable[[str], str] = str
) -> dict[str, float]:
    """Return a row of `loan_prices`. `loan` has some of TERMS, and any column that has rating factors.

    `label` gives the name by which the user knows each.
    """
    options, chosen = settings.borrower, settings.assumptions
    rated = [*options.risk_factors, *options.price_factors]
    known = [*TERMS, *rated, *(SECOND + name for name in rated), *["segment"] * bool(options.lapses)]
    given = {name: _checked(name, value, known, label) for name, value in loan.items() if value is not None}
    # A file's defaults describe the product, so a quote follows them too.
    defaults = {name: _checked(name, value, TERMS, label) for name, value in options.defaults.items() if name in TERMS}
    loans = complete(pl.DataFrame([defaults | given]))
    refuse_faults(loans, options.covers, label)
    for name in (name for name in given if name.removeprefix(SECOND) in rated):
        tables = [each.get(name.removeprefix(SECOND), {}) for each in (options.risk_factors, options.price_factors)]
        if unrated(loans[name], tables[0] | tables[1]):
            choices = listed(tables[0] | tables[1])
            raise InputError(f"{label(name)} {quoted(given[name])} has no rating factor. Those that do: {choices}.")
    if loans["second_age"][0] is None and (idle := [name for name in given if name.startswith(SECOND)]):
        raise InputError(f"{label(idle[0])} needs a second borrower. Give {label('second_age')}.")
    if "deferral" in given and not loans["deferred_months"][0]:
        raise InputError(f"{label('deferral')} needs a length. Give {label('deferred_months')}.")
    idle = [name for name in (*OPTIONS, "waiting_months") if given.get(name, False) is not False]
    if idle and not loans["incapacity"][0]:
        raise InputError(f"{label(idle[0])} needs the incapacity cover. Remove it, or add {label('incapacity')}.")

    measured = mortality = lapses = None
    if "experience" in (chosen.mortality, options.lapses) or options.laws.from_experience:
        from maille.assets.assumptions.experience.assumptions import for_a_quote

        measured, mortality, lapses = for_a_quote(settings, notify)

    def shared() -> pl.DataFrame:
        if mortality is not None:
            return mortality
        return table_of(chosen.mortality, chosen.mortality_layout, "assumptions.mortality", notify)

    priced = priced_mortality(settings, shared, notify)
    tables_of_laws = LoanTables.of(
        options, priced, IncapacityRates.of(settings, notify, measured), notify, lapses, priced
    )
    if not options.pricing.lapses:  # then the price does not depend on the loan's segment
        tables_of_laws = tables_of_laws._replace(lapses=None)
    book = LoanBook.of(loans, options, tables_of_laws, settings.valuation_date)
    report_limits(book, notify)
    return book.prices.select(column.name for column in LOAN_PRICES.present(book.prices.columns)[1:]).row(0, named=True)


def _checked(name: str, value: Any, known: Any, label: Callable[[str], str]) -> Any:
    if name not in known:
        raise InputError(f"{quoted(name)} has no effect on a price. {suggestion(name, list(dict.fromkeys(known)))}")
    if name in WORDS:
        return checked_word(name, value, label(name))
    kind = LOAN_COLUMNS[name].kind if name in LOAN_COLUMNS else "text"
    if kind == "text":
        return str(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{label(name)} {quoted(value)} is not a number. Write the number alone.") from None
    if kind == "integer" and not (number.is_integer() and abs(number) <= LARGEST_WHOLE):
        raise InputError(f"{label(name)} {value}: not a whole number of {LOAN_COLUMNS[name].unit}. Write one.")
    return number
