"""Loans that do not exist: generated from the settings, or learnt from a sample."""

import polars as pl

from maille.assets.borrower.generated import generated_loans
from maille.assets.borrower.loans import loans_of_file
from maille.assets.settings.loan_generator import LoanGenerator
from maille.assets.settings.root import Settings
from maille.warehouse.errors import InputError, Notify


def synthetic_loans(settings: Settings, notify: Notify, threads: int = 1) -> pl.DataFrame:
    options = settings.borrower
    if options.generator.against_file != "none":
        raise InputError("borrower.generator.against_file needs borrower.file. Give it, or remove the setting.")
    if options.sample is None:
        return generated_loans(options.generator, options.covers, options.size, settings.seed, notify, threads)
    from maille.assets.borrower.learnt import learnt_loans

    if options.generator != LoanGenerator():
        notify("[borrower.generator] has no effect with borrower.sample.")
    return learnt_loans(sample_loans(settings, notify), options, options.size, settings.seed, notify)


def sample_loans(settings: Settings, notify: Notify) -> pl.DataFrame:
    options = settings.borrower
    as_file = options.model_copy(update={"file": options.sample, "size": type(options).model_fields["size"].default})
    return loans_of_file(as_file, settings.valuation_date, notify)
