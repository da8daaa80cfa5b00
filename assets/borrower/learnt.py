"""Loans learnt from a sample."""

import numpy as np
import polars as pl

from maille.assets.borrower.generated import numbered
from maille.assets.borrower.loans import PREMIUMS, SECOND, complete, schedules_of
from maille.assets.settings.borrower import LoanSettings
from maille.assets.synthesis.learner import FEW_ROWS, NOTABLE, blocks, learn_model
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.borrower.loan_rules import faults
from maille.warehouse.schema.borrower.loans import LOAN_COLUMNS

# A file's columns that stand in for others, or that follow from the schedule. Drawn, they would contradict them.
DERIVED = (
    *("loan_id", "entry_age", "birth_date", "issue_date", "remaining_months", "outstanding", "instalment"),
    "back_and_mental",
)
SPARE, DRAWS = 1.02, 6  # rows drawn for each one wanted; times that more are drawn


def learnt_loans(sample: pl.DataFrame, options: LoanSettings, count: int, seed: int, notify: Notify) -> pl.DataFrame:
    """Draw `count` loans like those of `sample`, none of which breaks a rule of the covers."""
    model = learn_model(_at_issue(sample, options), seed, notify, labels=list(LOAN_COLUMNS))
    free = any((sample.filter("incapacity")[name] == 0).any() for name in PREMIUMS[:2])
    broken = [rule.where for rule in faults(options.covers)]
    broken += [] if free else [pl.col("incapacity") & (pl.col("incapacity_premium") == 0)]
    rows = int(count * SPARE) + FEW_ROWS
    for _ in range(DRAWS):
        drawn = _today(pl.concat(blocks(model, rows, seed, notify), rechunk=True), options)
        valid = drawn.filter(~pl.any_horizontal(broken).fill_null(False))
        if valid.height >= count:
            if (lost := 1 - valid.height / rows) > NOTABLE:
                notify(f"{lost:.0%} of the learnt loans could not exist, and were drawn again. See loan_comparison.")
            return valid.head(count).with_columns(loan_id=numbered(count))
        rows = int(rows * SPARE * count / max(valid.height, count / 4)) + FEW_ROWS
    raise InputError("Too few of the loans learnt from the sample can exist. Give a larger sample.")


def _at_issue(loans: pl.DataFrame, options: LoanSettings) -> pl.DataFrame:
    """Restate loans in terms that stay valid in any combination: ages at issue, and premiums per euro insured."""
    elapsed, capital = pl.col("elapsed_months"), _premium_base(loans, options)
    return loans.drop(DERIVED, strict=False).with_columns(
        pl.col("age", "second_age") - elapsed // 12,
        *((pl.col(name) / capital).round(12) for name in PREMIUMS if name in loans),
    )


def _today(drawn: pl.DataFrame, options: LoanSettings) -> pl.DataFrame:
    loans = complete(drawn)
    seconds = [name for name in loans.columns if name.startswith(SECOND) and name not in ("second_age", "second_share")]
    return loans.with_columns(
        pl.col("age", "second_age") + pl.col("elapsed_months") // 12,
        pl.col([name for name in PREMIUMS if name in loans]) * _premium_base(loans, options),
        *(pl.when(pl.col("second_age").is_not_null()).then(name).alias(name) for name in seconds),
        claim_months=pl.when(pl.col("state") == "active")
        .then(0)
        .otherwise(pl.min_horizontal("claim_months", "elapsed_months")),
    )


def _premium_base(loans: pl.DataFrame, options: LoanSettings) -> pl.Series:
    valid = loans.with_columns(pl.min_horizontal("deferred_months", pl.col("months") - 1))
    left = schedules_of(valid).balance(loans["elapsed_months"].to_numpy())
    falling = (loans["basis"].fill_null(options.basis) != "initial").to_numpy()
    return loans["amount"] * (loans["share"] + loans["second_share"]) * pl.Series(np.where(falling, left, 1))
