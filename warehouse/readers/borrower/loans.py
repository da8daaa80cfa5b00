"""A portfolio of insured loans."""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta

import polars as pl

from maille.warehouse.dates import completed_years
from maille.warehouse.errors import Notify, Severity, as_notice
from maille.warehouse.readers.benefits import BENEFITS, refuse_unmodelled
from maille.warehouse.readers.borrower.loan_columns import (
    EXTRA,
    STAND_INS,
    WORDS,
    YEARS,
    YES_OR_NO,
    as_read,
    checked_word,
    choices_of,
    meaning_of,
)
from maille.warehouse.readers.borrower.loan_rules import SETTING, Limits, faults
from maille.warehouse.readers.contract_ages import from_years, stand_in
from maille.warehouse.readers.contract_rows import warn_of_a_total
from maille.warehouse.readers.cures import (
    ENDED,
    explain_sexes,
    has_converted_times,
    keeping,
    outside,
    refuse_ended,
    refuse_other_quantities,
    translating,
)
from maille.warehouse.readers.defaults import check_name, checked_value
from maille.warehouse.readers.headers import squashed, words
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.quarantine import Reject, set_aside
from maille.warehouse.readers.reading import Reading
from maille.warehouse.readers.table import open_table
from maille.warehouse.schema.borrower.loans import LOAN_COLUMNS, LOAN_DEFAULTS, LOANS, LONGEST_LOAN, LONGEST_WAIT
from maille.warehouse.schema.model import Column
from maille.warehouse.schema.savings.quality import LEFT_OUT, LOAN_REJECTED_ROWS
from maille.warehouse.schema.validation import TYPES
from maille.warehouse.sources import Source
from maille.warehouse.text import counted, identifier, listed, quoted

AGES, ELAPSED = ("age", "birth_date", "entry_age"), ("elapsed_months", "remaining_months", "issue_date")
TERMS = ("months", "term_years")
GIVEN_BY = {group[0]: group for group in (AGES, ELAPSED, TERMS)}
BETTER = {"birth_year": AGES, "issue_year": ELAPSED, "policy_year": (*ELAPSED, "issue_year")}
NEEDED = ((*AGES, "birth_year"), ("amount",), ("rate",), TERMS)
# An empty cell of these means that there is no such thing. In any other column with a default, it is a gap.
NONE_IF_EMPTY = ("deferred_months", "deferral", "second_share", "claim_months")
TOLD = {
    "sex": "the rates of men and women are averaged",
    "elapsed_months": "every loan is new",
    "share": "the whole loan is insured",
    "incapacity": "incapacity is covered, up to its age limit",
    "repayment": "instalments are level",
    "smoker": "nobody smokes",
}
UNMODELLED = {
    "a rider": BENEFITS["a rider"],
    "a variable rate or stepped instalments": r"(taux|pret) (variable|revisable)|(variable|floating) rate|paliers?\b",
}
REMAINING = r"\b(crd|restante?s?|residuel(le)?|outstanding|remaining)\b"
DAYS_A_MONTH = 30  # as contracts count a waiting period
LONGEST_BARE_WAIT = 12  # a longer one with no unit is in days
MISLEADING = {"elapsed_months": Severity.MATERIAL, "share": Severity.SLIGHT}  # when that default is wrong


def read_loans(
    path: Source,
    layout: Layout,
    *,
    valuation_date: date,
    defaults: Mapping[str, object],
    limits: Limits,
    used: Collection[str],
    notify: Notify,
    reject: Reject | None = None,
    row_totals: bool = False,
) -> pl.DataFrame:
    """Read the columns of `LOANS`, then the file's others. `used` are those of the others that have an effect.

    With `reject`, bad rows go to it, with the capital of the whole row, which the file gives if `row_totals`.
    """
    given = {name: _checked_default(name, value) for name, value in defaults.items()}
    notices: list[str] = []  # held back, so that they do not bury a refusal
    columns = [*map(as_read, (*LOANS.stored, *EXTRA)), *YEARS]
    reading = open_table(
        path,
        layout,
        columns,
        needs=[group for group in NEEDED if group[0] not in given],
        setting=SETTING,
        notify=notices.append,
        spare=["age", "months", "incapacity", "unemployment_premium", *BETTER, *(column.name for column in EXTRA)],
        missing_cure=f", or give every row one value in {SETTING}.defaults",
        better=BETTER,
    )
    optional = [column.name for column in LOANS.stored if column.nullable] + [
        column.name for column in EXTRA[STAND_INS:]
    ]
    reading.parse([*optional, *NONE_IF_EMPTY, *given], f"Fill it in, or give {SETTING}.defaults.{{name}}")
    if "loan_id" in reading.fields:
        reading.refuse_repeats(["loan_id"], "Remove the copies, or give each row its own id")
    explain_sexes(reading)
    refuse_other_quantities(reading)
    stand_in(reading, "policy_year", "elapsed_months", 12 * (pl.col("policy_year") - 1), "policy year 1 is 0 months")
    from_years(reading, valuation_date)
    _read_words(reading)
    _read_waiting_periods(reading)
    derived = _derive(reading, valuation_date, given)
    ours = LOANS.present([*reading.fields, *given, *derived])
    _fill(reading, ours, given, derived)
    for rule in faults(limits):
        name = reading.first_of(*GIVEN_BY.get(rule.column, [rule.column]))
        cure = rule.cure + (_running(reading, valuation_date) if rule.column == "elapsed_months" else "")
        reading.refuse(rule.where.fill_null(False), name, rule.cause, cure)
    _refuse_remainders(reading)
    refuse_ended(reading, valuation_date, pl.lit(True))
    refuse_unmodelled(reading, UNMODELLED)
    if reject is None:
        reading.finish()
    else:
        amount, what = LEFT_OUT[LOAN_REJECTED_ROWS]
        lent = pl.col(amount) * (1 if row_totals else pl.col("policy_count"))
        reject(set_aside(reading, LOAN_REJECTED_ROWS, path.name, [amount], what, lent))

    warn_of_a_total(reading, ["amount"])
    _warn_of_doubts(reading)
    extra = [column.name for column in EXTRA if column.name in reading.fields]
    others = reading.other_columns([*LOAN_COLUMNS, *extra])
    idle = [name for name in (*["segment"] * ("segment" in extra), *(each.name for each in others)) if name not in used]
    if idle:
        reading.warn(f"these columns are kept, with no effect on prices or accounts: {listed(idle)}")
    for notice in notices:
        notify(notice)
    declared = (pl.col(column.name).cast(TYPES[column.kind]) for column in ours)
    return reading.frame.select(*declared, *extra).hstack(others)


def _running(reading: Reading, today: date) -> str:
    """Return a cure that keeps the loans that have not reached their term, if the file's columns can say so."""
    if "remaining_months" in reading.columns:
        return keeping(reading, "remaining_months", "> 0")
    if not (term := next((name for name in TERMS if name in reading.columns), None)) or has_converted_times(reading):
        return ""
    months = identifier(reading.fields[term].header) + " * 12" * (term == "term_years")
    if "elapsed_months" in reading.columns:
        return keeping(reading, "elapsed_months", f"< {months}")
    return keeping(reading, "issue_date", f"+ to_months(({months})::integer) > date '{today}'")


def _refuse_remainders(reading: Reading) -> None:
    """Refuse a remaining capital or term given as the original one, from which the schedule would repay twice."""
    for name, own in (("amount", "outstanding"), ("months", "remaining_months"), ("term_years", "remaining_months")):
        if re.search(REMAINING, " ".join(words(reading.layout.columns.get(name, "")))):
            cause = "its header says that it is what remains, not what the loan started with"
            cure = f"Give the original figure as {name}. This column can be {own}"
            reading.refuse(pl.col("elapsed_months") > 0, name, cause, cure, whole_file=True)


def _checked_default(name: str, value: object) -> object:
    check_name(name, list(LOAN_COLUMNS)[1:], SETTING)
    if name in WORDS:
        return checked_word(name, value, f"{SETTING}.defaults.{name} =")
    return checked_value(LOAN_COLUMNS[name], value, f"{SETTING}.defaults")


def _read_words(reading: Reading) -> None:
    for name in (name for name in WORDS if name in reading.fields):
        cells = reading.frame[name]
        meanings = {word: meaning_of(name, word) for word in cells.drop_nulls().unique()}
        kind = pl.Boolean if WORDS[name] is YES_OR_NO else pl.String
        found = cells.replace_strict(meanings, default=None, return_dtype=kind) if meanings else cells.cast(kind)
        unknown, cure = sorted(word for word in meanings if meanings[word] is None), f"Write {choices_of(name)}"
        if ended := [word for word in unknown if name == "state" and ENDED.fullmatch(squashed(word))]:
            cure += keeping(reading, name, outside(ended))
        elif unknown:
            cure += f", or {translating(reading, name, dict.fromkeys(unknown), choices_of(name))}"
        reading.refuse(found.is_null() & ~reading.empty[name], name, "not a known value", cure)
        if name == "repayment":
            said, frame = cells.replace({word: squashed(word) for word in meanings}), reading.frame
            if "rate" in frame:
                free = said.is_in(["interestfree", "ptz", "tauxzero"]) & (frame["rate"] > 0)
                reading.refuse(free.fill_null(False), "rate", "the loan is said to be interest-free", "Write 0")
            length = frame.get_column("deferred_months", default=pl.zeros(frame.height, eager=True)).fill_null(0)
            endless = said.is_in(["deferred", "differe"]).fill_null(False) & (length == 0)
            reading.refuse(endless, name, "the deferral has no length", "Give it in a deferred_months column")
        reading.frame = reading.frame.with_columns(found.alias(name))


def _read_waiting_periods(reading: Reading) -> None:
    """Turn waiting periods into whole months. Most contracts give them in days, and many files do not say so."""
    if (field := reading.fields.get(name := "waiting_months")) is None:
        return
    months, says_months = pl.col(name), field.unit or {"mois", "month", "months"} & set(words(field.header))
    if not says_months and (reading.frame[name] > LONGEST_BARE_WAIT).any():
        reading.warn(f"column {quoted(field.header)} is read as days, since it goes beyond {LONGEST_BARE_WAIT}")
        months /= DAYS_A_MONTH
    whole = months.round()
    # Days that a header or a cell names were converted at 30.44 a month.
    is_wrong = (((months - whole).abs() > 0.02 * whole) | (whole > LONGEST_WAIT)).fill_null(False)
    cure = f"Give whole months, or a multiple of {DAYS_A_MONTH} days, and name the unit in the header"
    reading.refuse(is_wrong, name, f"not a whole number of months up to {LONGEST_WAIT}", cure)
    reading.frame = reading.frame.with_columns(pl.when(~is_wrong).then(whole).alias(name))


def _derive(reading: Reading, today: date, given: Mapping[str, object]) -> set[str]:
    """Find the columns that others stand in for, and give their names."""
    has, found = reading.fields.keys(), {}
    months = pl.col("months") if "months" in has else pl.lit(given.get("months"))
    if "months" not in has and "term_years" in has:
        months = found["months"] = (pl.col("term_years") * 12).round()
    if "elapsed_months" not in has and "remaining_months" in has:
        found["elapsed_months"] = months - pl.col("remaining_months")
        longer = (found["elapsed_months"] < 0).fill_null(False)
        reading.refuse(longer, "remaining_months", "longer than the loan's term", "Give both in months")
    elif "elapsed_months" not in has and "issue_date" in has:
        found["elapsed_months"] = _completed_months(pl.col("issue_date"), today)
        later = (pl.col("issue_date") > today).fill_null(False)
        cure = "Correct it, or set valuation_date" + keeping(reading, "issue_date", f"<= date '{today}'")
        reading.refuse(later, "issue_date", f"after the valuation date, {today}", cure)
    elapsed = pl.col("elapsed_months") if "elapsed_months" in has else pl.lit(given.get("elapsed_months", 0))
    elapsed = found.get("elapsed_months", elapsed)
    if "age" not in has and "entry_age" in has:
        found["age"] = pl.col("entry_age").floor() + elapsed // 12
    elif "age" not in has and "birth_date" in has:
        since_anniversary = pl.format("{}mo", (elapsed % 12).cast(pl.Int32))
        found["age"] = completed_years(pl.col("birth_date").dt.offset_by(since_anniversary), today)
    if "incapacity" not in has and "incapacity" not in given and "incapacity_premium" in has:
        found["incapacity"] = (pl.col("incapacity_premium") > 0).fill_null(True)
        if count := int((reading.frame["incapacity_premium"] == 0).sum()):
            reading.warn(f"the incapacity premium is 0 in {counted(count, 'row')}: such a loan has no incapacity cover")
    if "unemployment" not in has and "unemployment" not in given and "unemployment_premium" in has:
        found["unemployment"] = (pl.col("unemployment_premium") > 0).fill_null(False)
    if "back_and_mental" in has:
        both = pl.col("back_and_mental").fill_null(False)
        found |= {name: both | pl.col(name) if name in has else both for name in ("back_option", "mental_option")}
    if "loan_id" not in has:
        found["loan_id"] = pl.int_range(1, pl.len() + 1)
    whole = (pl.col(name).floor() for name in ("age", "second_age") if name in has)
    reading.frame = reading.frame.with_columns(*whole, **found)
    return set(found)


def _completed_months(start: pl.Expr, today: date) -> pl.Expr:
    """Count the instalments due. A loan that starts on the 31st pays on the last day of a shorter month."""
    months = (today.year - start.dt.year()) * 12 + today.month - start.dt.month().cast(pl.Int32)
    return months if (today + timedelta(1)).day == 1 else months - (start.dt.day() > today.day).cast(pl.Int32)


def _fill(reading: Reading, columns: Iterable[Column], given: Mapping[str, object], derived: set[str]) -> None:
    for column in (column for column in columns if column.name not in derived):
        name = column.name
        value = pl.lit(given.get(name, LOAN_DEFAULTS.get(name))).cast(TYPES[column.kind])
        if name in reading.fields:
            value = pl.when(reading.empty[name]).then(value).otherwise(name)
        if (name in given or name in TOLD) and (name not in reading.fields or reading.empty[name].any()):
            said = f"using {given[name]} ({SETTING}.defaults)" if name in given else TOLD[name]
            reading.warn(as_notice(f"{reading.lack_of(name)}: {said}", None if name in given else MISLEADING.get(name)))
        reading.frame = reading.frame.with_columns(value.alias(name))
    for name in sorted(derived & given.keys()):
        reading.warn(f"{SETTING}.defaults.{name} has no effect: other columns give it")


def _warn_of_doubts(reading: Reading) -> None:
    frame, has, state = reading.frame, reading.fields.keys(), pl.col("state")
    claiming, years = state != "active", pl.col("elapsed_months") // 12
    covers = {"incapacity": claiming & (state != "unemployed")}
    covers |= {"partial_disability": state == "partial_disability", "unemployment": state == "unemployed"}
    doubts = {
        **{
            f"a claim is in progress without a cover of {name}, so it is not valued": needs
            & ~(pl.col(name).fill_null(False) if name in frame else pl.lit(False))
            for name, needs in covers.items()
        },
        "the borrower is in claim, and no column gives claim_months: it is taken to start now": claiming
        & ("claim_months" not in has),
    }
    early = claiming & (pl.col("claim_months") > pl.col("elapsed_months"))
    doubts["the claim started before the loan, and is still valued as covered"] = early
    if {"entry_age", "age"} <= has:
        doubts["age and entry_age differ by more than the time run: age is used"] = (
            pl.col("age") - years - pl.col("entry_age")
        ).abs() > 1
    if {"remaining_months", "elapsed_months"} <= has:
        doubts["the elapsed and remaining months do not add up to the term: the elapsed are used"] = (
            pl.col("months") - pl.col("elapsed_months") - pl.col("remaining_months")
        ).abs() > 1
    for cause, where in doubts.items():
        if len(rows := frame.filter(where)["row"]):
            reading.caution(f"in {counted(len(rows), 'row')} (first, row {rows[0]}), {cause}", Severity.SLIGHT)
    if (
        "months" in has
        and frame.select((pl.col("months").max() <= LONGEST_LOAN // 12) & (pl.col("amount").median() > 50_000)).item()
    ):
        reading.caution(
            f"no term is over {LONGEST_LOAN // 12}: terms are read as months, so check that they are not years",
            Severity.GRAVE,
        )
