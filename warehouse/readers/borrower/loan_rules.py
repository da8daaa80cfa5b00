"""What no loan can have, whether it comes from a file, a quote or a generator."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import polars as pl

from maille.warehouse.errors import InputError
from maille.warehouse.schema.borrower.loans import LOANS

SETTING = "borrower"
LARGEST_AMOUNT = 1e13


class Limits(Protocol):
    @property
    def youngest(self) -> int: ...
    @property
    def oldest(self) -> int: ...
    @property
    def death_until(self) -> int: ...


class LoanRule(NamedTuple):
    where: pl.Expr
    column: str
    cause: str
    cure: str


def faults(limits: Limits) -> list[LoanRule]:
    """Return the faults that no loan may have, beyond the bounds of its columns."""
    months, elapsed, second = pl.col("months"), pl.col("elapsed_months"), pl.col("second_age").is_not_null()
    rules = [
        LoanRule(pl.col("amount") == 0, "amount", "nothing is lent", "Give the capital lent"),
        LoanRule(pl.col("amount") > LARGEST_AMOUNT, "amount", f"above {LARGEST_AMOUNT:g}", "Give it in euros"),
        LoanRule(
            elapsed >= months, "elapsed_months", "the loan has reached its term", "Correct it, or remove the loan"
        ),
        LoanRule(pl.col("deferred_months") >= months, "deferred_months", "it lasts the whole term", "Shorten it"),
        LoanRule(
            pl.col("share") + pl.col("second_share") < 1e-6, "share", "nothing is insured", "Give the share insured"
        ),
        LoanRule(
            second & (pl.col("second_share") == 0), "second_age", "this borrower has no share", "Give second_share"
        ),
        LoanRule(
            ~second & (pl.col("second_share") > 0), "second_share", "there is no second borrower", "Give second_age"
        ),
    ]
    for name in ("age", "second_age"):
        entry, setting = pl.col(name) - elapsed // 12, f"Correct it, or change {SETTING}.covers"
        too_old = entry > limits.oldest
        rules += [
            LoanRule(entry < limits.youngest, name, f"under {limits.youngest} at issue", f"{setting}.youngest"),
            LoanRule(too_old, name, f"past the cover's age limit of {limits.oldest} at issue", f"{setting}.oldest"),
            LoanRule(
                ~too_old & (pl.col(name) >= limits.death_until),
                name,
                f"past the age limit of {limits.death_until}, at which the cover ends",
                f"{setting}.death_until",
            ),
        ]
    return rules


def refuse_faults(loans: pl.DataFrame, limits: Limits, label: Callable[[str], str] = str) -> None:
    """Check loans that come from no file. `label` gives the name by which the user knows a column."""
    rules = []
    for column in LOANS.present(loans.columns):
        name, value = column.name, pl.col(column.name)
        if not column.nullable:
            rules.append(LoanRule(value.is_null(), name, "it is missing", "Give it"))
        if column.kind == "number":
            rules.append(LoanRule(~value.is_finite(), name, "not a finite number", "Write the number"))
        if column.minimum is not None:
            cause = f"below {column.minimum:g}" if column.minimum else "negative"
            cure = f"Give at least {column.minimum:g}" if column.minimum else "Correct its sign"
            rules.append(LoanRule(value < column.minimum, name, cause, cure))
        if column.maximum is not None:
            cure = "Write a decimal: 0.035 is 3.5%" if column.unit == "decimal" else f"Give it in {column.unit}"
            rules.append(LoanRule(value > column.maximum, name, f"above {column.maximum:g}", cure))
    rules += faults(limits)
    found = loans.select(rule.where.arg_true().first().alias(str(number)) for number, rule in enumerate(rules))
    for row, rule in zip(found.row(0), rules, strict=True):
        if row is not None:
            loan, value = f"Loan {loans['loan_id'][row]}: " * (loans.height > 1), loans[rule.column][row]
            shown = f"{value:.10g}" if isinstance(value, float) else value
            cure = " ".join(label(word) if word.startswith("second_") else word for word in rule.cure.split())
            raise InputError(f"{loan}{label(rule.column)} {shown}: {rule.cause}. {cure}.")
