"""A file of protection contracts."""

import re
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from datetime import date
from typing import Protocol

import polars as pl

from maille.warehouse.dates import DAYS_A_YEAR, completed_years, nearest_years, years_between
from maille.warehouse.errors import InputError, Notify, Severity, as_notice
from maille.warehouse.readers.benefits import BENEFITS, refuse_unmodelled
from maille.warehouse.readers.contract_ages import (
    AT_ISSUE,
    BIRTH_YEAR,
    ISSUE_YEAR,
    POLICY_YEAR,
    from_years,
)
from maille.warehouse.readers.contract_rows import check_ids, warn_of_a_total
from maille.warehouse.readers.cures import (
    PERIODS,
    explain_sexes,
    has_converted_times,
    keeping,
    periods,
    refuse_ended,
    refuse_other_quantities,
    translating,
)
from maille.warehouse.readers.defaults import check_name, checked_value, converted
from maille.warehouse.readers.headers import squashed, words
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.quarantine import Reject, set_aside
from maille.warehouse.readers.reading import Reading
from maille.warehouse.readers.table import open_table
from maille.warehouse.readers.values import on_distinct
from maille.warehouse.schema.inputs import FUND, OLDEST_AGE
from maille.warehouse.schema.model import Column
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.schema.savings.quality import LEFT_OUT, PROTECTION_REJECTED_ROWS
from maille.warehouse.schema.validation import TYPES
from maille.warehouse.sources import Source
from maille.warehouse.text import counted, identifier, listed, quoted

SETTING = "protection"
LARGEST_AMOUNT = 1e13  # euros in one row
TOO_YOUNG = "the birth is after the issue"
FREQUENCY, SINGLE = "premium_frequency", 0
# Instalments in a year, by the names and the codes that stand for them.
FREQUENCIES = {count: f"{PERIODS[count]}|{code}" for count, code in ((1, "a"), (2, "s"), (4, "t|q"), (12, "m"))}
FREQUENCIES[SINGLE] = "p?u|(prime )?unique|single"
A_FREQUENCY = "the instalments in a year: 1, 2, 4 or 12"


class ProductRules(Protocol):
    @property
    def kind(self) -> str: ...

    @property
    def waiting_years(self) -> int: ...

    @property
    def death_refund(self) -> float: ...


def _column(name: str, aliases: str = "", **changes: object) -> Column:
    return replace(PROTECTION_CONTRACTS[name], aliases=aliases, **changes)  # type: ignore[arg-type]


COLUMNS = {
    column.name: column
    for column in (
        *(_column(name) for name in ("contract_id", "sex", "birth_date", "issue_date", "policy_count")),
        *(_column(name, kind="number") for name in ("age", "seniority")),
        _column("product", "produit code_produit code_prod nom_produit product_name product_code"),
        replace(FUND, nullable=True),
        _column("issue_age", AT_ISSUE),
        _column("term", "policy_term duree_contrat duree_cnt duree_garantie | duree", minimum=0),
        Column(
            "maturity_date", "date", "", "End of the cover", nullable=True, aliases="expiry_date | end_date date_fin"
        ),
        _column("premium_term", "payment_term duree_paiement duree_primes duree_versement duree_cotisation duree_pp"),
        _column(
            FREQUENCY,
            "frequency payment_frequency premium_freq prem_freq fractionnement periodicite frequence freq_pp"
            " code_fractionnement code_periodicite fractionnement_prime periodicite_prime frequence_paiement"
            " periodicite_paiement periodicite_cotisation",
            minimum=SINGLE,
        ),
        _column(
            "technical_rate",
            "pricing_rate technical_interest_rate taux_technique tx_technique taux_tech tx_tech taux_interet_technique",
        ),
        _column(
            "sum_assured",
            "sum_insured face_amount capital capital_assure capital_garanti capital_deces somme_assuree",
            maximum=LARGEST_AMOUNT,
        ),
        _column(
            "sum_at_issue",
            "initial_sum_assured original_sum_assured capital_initial capital_souscrit capital_origine",
            maximum=LARGEST_AMOUNT,
        ),
        _column(
            "premium",
            "annual_premium yearly_premium prime prime_annuelle cotisation cotisation_annuelle prime_an prime_eur_an",
            maximum=LARGEST_AMOUNT,
        ),
        _column("reserve", "pm pm_init mt_pm provision_mathematique", minimum=-LARGEST_AMOUNT, maximum=LARGEST_AMOUNT),
    )
}
NEEDS = (("product",), ("sum_assured",), ("birth_date", "issue_age", "age"), ("issue_date", "seniority"))
BETTER = {"birth_year": NEEDS[2], "issue_year": NEEDS[3], "policy_year": (*NEEDS[3], "issue_year")}
NO_DEFAULT = ("contract_id", "maturity_date", "sum_at_issue", "reserve")
WHEN_EMPTY = {
    "contract_id": "the rows are numbered from 1",
    "sex": "prices are unisex, and the expected death rates of men and women are averaged",
    "policy_count": "each row is one contract",
    "premium_term": "premiums are paid for as long as the cover lasts",
    FREQUENCY: "premiums are monthly if the product has instalments, and else yearly",
    "premium": "the premium is computed on the pricing basis",
}
MISLEADING = {"premium": Severity.MATERIAL, "premium_term": Severity.SLIGHT}  # when that default is wrong
UNMODELLED = {
    **BENEFITS,
    "an annuity": rf"(montant |mt )?(rentes?|annuity|arrerages?)( (amount|eur|p[ae]r|{'|'.join(PERIODS.values())}))*$",
}
REFUND = {
    "a refund on death, in a product that has no death_refund": r"contre ?assurance|return premiums?|refund premiums?"
}
GIVEN = (
    *("contract_id", "product", "sex", "birth_date", "issue_date", "issue_age", "term", "premium_term"),
    *("technical_rate", "policy_count", "sum_assured", "sum_at_issue", "premium", FREQUENCY),
)


def read_protection(
    path: Source,
    layout: Layout,
    products: Mapping[str, ProductRules],
    today: date,
    defaults: Mapping[str, object],
    notify: Notify,
    reject: Reject | None = None,
    *,
    monthly: bool = False,
) -> pl.DataFrame:
    """Read the columns of GIVEN, `stated_reserve`, then the file's others. Those that pricing fills in may be empty.

    With `reject`, bad rows go to it, where they would otherwise have the file refused. A frequency of premiums is
    only looked for if steps are `monthly`.
    """
    given = {name: _checked_default(name, value, products) for name, value in defaults.items()}
    notices: list[str] = []  # held back, so that they do not bury a refusal
    unread = () if monthly or FREQUENCY in layout.columns else (FREQUENCY,)
    reading = open_table(
        path,
        layout,
        [*(column for name, column in COLUMNS.items() if name not in unread), BIRTH_YEAR, ISSUE_YEAR, POLICY_YEAR],
        needs=[
            [*group, *(name for name, better in BETTER.items() if group[0] in better)]
            for group in NEEDS
            if not given.keys() & set(group)
        ],
        setting=SETTING,
        notify=notices.append,
        spare=[name for name in ("age", "seniority", "issue_age", *BETTER) if name not in given],
        missing_cure=f", or give every row one value in {SETTING}.defaults",
        better=BETTER,
    )
    required = {"product", "sum_assured", "policy_count"}.difference(given)
    reading.rewrite(FREQUENCY, lambda cells: on_distinct(cells, _as_instalments))
    reading.parse({*COLUMNS, *BETTER} - required, f"Fill it in, or give {SETTING}.defaults.{{name}}")
    check_ids(reading)
    explain_sexes(reading)
    refuse_other_quantities(reading)
    from_years(reading, today)
    empty = _fill(reading, given, quiet=() if monthly else (FREQUENCY,))
    _settle_product(reading, products)
    _settle_issue(reading, empty, today)
    _settle_age(reading, empty, today)
    _settle_terms(reading, empty, today)
    _check_sum_at_issue(reading, empty)
    _settle_frequency(reading)
    refuse_ended(reading, today, pl.col("sum_assured") > 0)
    refuse_unmodelled(reading, UNMODELLED)
    _refuse_other_refunds(reading, products)
    if reject is None:
        reading.finish()
    else:
        amount, label = LEFT_OUT[PROTECTION_REJECTED_ROWS]
        reject(set_aside(reading, PROTECTION_REJECTED_ROWS, path.name, [amount], label))

    warn_of_a_total(reading, ["sum_assured"])
    taken = [*PROTECTION_CONTRACTS.names, "fund", "paid_up_count", "paid_up_sum", "paid_up_refund"]
    others = reading.other_columns(taken)
    if others:
        reading.warn(f"these columns are kept, with no effect on the valuation: {listed(c.name for c in others)}")
    for notice in notices:
        notify(notice)
    typed = (pl.col(name).cast(TYPES[COLUMNS[name].kind]) for name in GIVEN)
    fund = ["fund"] * bool(reading.frame["fund"].count())
    return reading.frame.select(*typed, *fund, stated_reserve="reserve").hstack(others)


def _checked_default(name: str, value: object, products: Mapping[str, ProductRules]) -> object:
    check_name(name, [name for name in COLUMNS if name not in NO_DEFAULT], SETTING)
    if name == "product" and converted(COLUMNS[name], value)[0] not in products:
        raise InputError(f"{SETTING}.defaults.{name} = {value} cannot be used. Give one of {listed(products)}.")
    if name == FREQUENCY:
        number = _as_instalments(pl.Series([str(value)])).cast(pl.Float64, strict=False)[0]
        if not number or number not in FREQUENCIES:
            raise InputError(f"{SETTING}.defaults.{name} = {value} cannot be used. Give {A_FREQUENCY}.")
        return int(number)
    return checked_value(COLUMNS[name], value, f"{SETTING}.defaults")


def _fill(reading: Reading, given: Mapping[str, object], quiet: tuple[str, ...]) -> dict[str, pl.Series]:
    """Give the frame every column, with the defaults. Tell which cells are still empty, and not just refused."""
    absent = pl.repeat(True, reading.frame.height, eager=True)
    empty = {name: reading.empty.get(name, absent) for name in COLUMNS}
    stand_ins = {name: group for group in (*NEEDS, ("term", "maturity_date")) for name in group}
    for name, column in COLUMNS.items():
        dtype, lacking = TYPES[column.kind], empty[name]
        found = pl.col(name) if name in reading.fields else pl.lit(None, dtype)
        lack = reading.lack_of(name)
        if name in given:
            for other in stand_ins.get(name, ()):  # what the file says in another column comes first
                lacking = lacking & empty[other]
            found = pl.when(lacking).then(pl.lit(given[name], dtype)).otherwise(found)
            empty[name] = empty[name] & ~lacking
            used = f"{lack}: using {given[name]} ({SETTING}.defaults)"
            reading.warn(used if lacking.any() else f"{SETTING}.defaults.{name} has no effect: no row lacks it")
        elif name in WHEN_EMPTY and name not in quiet and lacking.any():
            is_absent = name not in reading.fields  # an empty cell is the user's way to ask for the default
            reading.warn(as_notice(f"{lack}: {WHEN_EMPTY[name]}", MISLEADING.get(name) if is_absent else None))
            numbered = pl.int_range(1, pl.len() + 1).cast(pl.String)
            found = found.fill_null({"contract_id": numbered, "policy_count": 1.0}.get(name, found))
        reading.frame = reading.frame.with_columns(found.alias(name))
    return empty


def _settle_product(reading: Reading, products: Mapping[str, ProductRules]) -> None:
    """Match each row to a product. Case, accents and spacing do not matter, unless they alone tell two apart."""
    names: dict[str, str] = {}
    for written in reading.frame["product"].drop_nulls().unique():
        alike = [name for name in products if squashed(name) == squashed(written) != ""]
        if written in products or len(alike) == 1:
            names[written] = written if written in products else alike[0]
    product = pl.col("product")
    cure = f"Write one of {listed(products)}, or describe it in [{SETTING}.products.NAME]"
    if unknown := dict.fromkeys(set(reading.frame["product"].drop_nulls().unique()) - names.keys()):
        cure += f", or {translating(reading, 'product', unknown, 'its product')}"
    reading.refuse(~product.is_in(list(names)), "product", "not a known product", cure)
    reading.frame = reading.frame.with_columns(product.replace_strict(names, default=None, return_dtype=pl.String))
    reading.frame = reading.frame.with_columns(
        for_life=product.replace_strict({n: p.kind == "whole_life" for n, p in products.items()}, default=None),
        waiting_years=product.replace_strict({n: p.waiting_years for n, p in products.items()}, default=None),
    )


def _years_before(day: pl.Expr, years: pl.Expr) -> pl.Expr:
    whole = years.floor().cast(pl.Int32)
    return day.dt.offset_by(pl.format("-{}y", whole)) - pl.duration(days=((years - whole) * DAYS_A_YEAR).round())


def _warn_if_apart(reading: Reading, name: str, found: pl.Expr, source: str) -> None:
    if len(rows := reading.frame.filter((found - pl.col(name).floor()).abs() > 1)["row"]):
        where = f"{counted(len(rows), 'row')} (first, row {rows[0]})"
        reading.caution(
            f"{name} is more than a year away from {source} in {where}: {name} is not used", Severity.SLIGHT
        )


def _settle_issue(reading: Reading, empty: Mapping[str, pl.Series], today: date) -> None:
    name, issue = reading.first_of("issue_date", "seniority"), pl.col("issue_date")
    cure = f"Fill it in, or give {SETTING}.defaults.issue_date or seniority"
    reading.refuse(empty["issue_date"] & empty["seniority"], name, "the cell is empty", cure)
    _warn_if_apart(reading, "seniority", completed_years(issue, today), "issue_date")
    if reading.frame["issue_date"].has_nulls():
        reading.frame = reading.frame.with_columns(issue.fill_null(_years_before(pl.lit(today), pl.col("seniority"))))
    cure = "Correct the date or valuation_date, or remove the contract" + keeping(
        reading, "issue_date", f"<= date '{today}'"
    )
    reading.refuse(issue > today, name, f"the issue is after the valuation date, {today}", cure)


def _settle_age(reading: Reading, empty: Mapping[str, pl.Series], today: date) -> None:
    """Take the age at issue from the file, or else from the dates, or else as today's less the seniority."""
    name, birth, issue = reading.first_of(*NEEDS[2]), pl.col("birth_date"), pl.col("issue_date")
    cure = f"Fill it in, or give {SETTING}.defaults.birth_date, issue_age or age"
    reading.refuse(empty["birth_date"] & empty["issue_age"] & empty["age"], name, "the cell is empty", cure)
    age, stated, seniority = pl.col("age").floor(), pl.col("issue_age"), nearest_years(issue, today)
    by_dates = years_between(birth, issue)
    by_age = pl.when(age >= completed_years(issue, today)).then((age - seniority).clip(0)).when(age >= 0).then(-1)
    cause = "more than a year away from the age that the dates of birth and issue give"
    reading.refuse((stated - by_dates).abs() > 1, "issue_age", cause, "Correct one of the three")
    reading.refuse(birth > issue, name, TOO_YOUNG, "Correct one of the two")
    reading.frame = reading.frame.with_columns(issue_age=pl.coalesce(stated, by_dates, by_age).cast(pl.Int32))
    reading.refuse((stated < 0) & birth.is_null(), name, TOO_YOUNG, "Correct the age or the seniority")
    reading.refuse(stated + seniority > OLDEST_AGE, name, f"the age is above {OLDEST_AGE}", "Correct the dates")
    _warn_if_apart(reading, "age", stated + seniority, "the age at issue plus the seniority")
    if reading.frame["birth_date"].has_nulls():
        born = issue.dt.offset_by(pl.format("-{}y", stated.clip(0)))
        reading.frame = reading.frame.with_columns(birth.fill_null(born))


def _check_sum_at_issue(reading: Reading, empty: Mapping[str, pl.Series]) -> None:
    first, now = pl.col("sum_at_issue"), pl.col("sum_assured")
    reading.refuse((first == 0) & (now > 0), "sum_at_issue", "the sum is 0", "Correct it, or leave the cell empty")
    cause, cure = "the sum has fallen since, so the premium is unknown", "Give the premium: 0 if it is paid up"
    reading.refuse((first > now) & empty["premium"], "sum_at_issue", cause, cure)


def _as_instalments(cells: pl.Series) -> pl.Series:
    """Put numbers in place of the names and codes of frequencies. Other cells stay, to be read or refused."""

    def number(cell: str) -> str:
        name = " ".join(words(cell)) or cell.strip().lower()  # "A" alone is a small word
        return next((str(count) for count, pattern in FREQUENCIES.items() if re.fullmatch(pattern, name)), cell)

    return pl.Series(cells.name, [cell and number(cell) for cell in cells], pl.String)


def _settle_frequency(reading: Reading) -> None:
    frequency = pl.col(FREQUENCY)
    cause, cure = "not a number of instalments in a year", f"Write {A_FREQUENCY}"
    reading.refuse(~frequency.is_in(list(FREQUENCIES)), FREQUENCY, cause, cure)
    cause, cure = "the premium is single, but premium_term is not 1", "Correct one of the two"
    reading.refuse((frequency == SINGLE) & pl.col("premium_term").ne_missing(1), FREQUENCY, cause, cure)
    # A default is meant for regular premiums. Those of a one-year cover may still come in instalments.
    is_single = pl.col("premium_term").eq_missing(1) & pl.col("term").ne_missing(1) & frequency.is_not_null()
    at_once = is_single & reading.empty.get(FREQUENCY, True)
    reading.frame = reading.frame.with_columns(pl.when(at_once).then(1).otherwise(frequency.clip(1)).alias(FREQUENCY))
    if FREQUENCY in reading.fields and "premium" in reading.fields and "premium" not in reading.layout.columns:
        header, beside = reading.fields["premium"].header, reading.fields[FREQUENCY].header
        cause = f"beside {quoted(beside)}, this may be one instalment"
        cure = (
            f"If it is that of a year, set {SETTING}.columns.premium = {quoted(header)}. "
            'If not, give that of a year, under a header that says so, such as "Prime annuelle"'
        )
        if not periods(header):
            reading.refuse((frequency > 1) & (pl.col("premium") != 0), "premium", cause, cure, whole_file=True)


def _refuse_other_refunds(reading: Reading, products: Mapping[str, ProductRules]) -> None:
    """Refuse a column of refunds on death, unless it is only filled for the products that have one."""
    refunding, others = [name for name, product in products.items() if product.death_refund], copy(reading)
    if refunding:
        others.cells = reading.cells.filter(~reading.frame["product"].is_in(refunding))
    refuse_unmodelled(others, REFUND)


def _settle_terms(reading: Reading, empty: Mapping[str, pl.Series], today: date) -> None:
    name, term, for_life = reading.first_of("term", "maturity_date"), pl.col("term"), pl.col("for_life")
    issue, maturity, paying = pl.col("issue_date"), pl.col("maturity_date"), pl.col("premium_term")
    by_dates = ((maturity - issue).dt.total_days() / DAYS_A_YEAR).round().cast(pl.Int32)
    written = ~reading.empty["term"] if "term" in reading.fields else pl.lit(False)
    cause, cure = "a whole-life cover has no end", "Leave the cell empty, or correct the product"
    reading.refuse(for_life & (term > 0) & written, "term", cause, cure)
    reading.refuse(for_life & maturity.is_not_null(), "maturity_date", cause, cure)
    cure = f"Give the years of cover in term, or a maturity_date, or {SETTING}.defaults.term"
    reading.refuse(~for_life & empty["term"] & empty["maturity_date"], name, "this product needs a term", cure)
    cause = "not the years from the issue to maturity_date"
    reading.refuse(~for_life & (term != by_dates), "term", cause, "Correct it, or leave one of the two empty")
    reading.frame = reading.frame.with_columns(term=pl.when(~for_life).then(pl.coalesce(term, by_dates)))

    reading.refuse(term < 1, name, "the cover lasts less than a year", "Correct it")
    reading.refuse(term > OLDEST_AGE, name, f"the cover lasts more than {OLDEST_AGE} years", "Correct it")
    ended = (term >= 1) & (issue <= today) & ((completed_years(issue, today) >= term) | (maturity < today))
    cure = "Remove the contract, or correct its term or valuation_date" + _in_force(reading, today)
    reading.refuse(ended, name, f"the cover has ended by the valuation date, {today}", cure)
    cure = "Correct one of the two: both are years from issue"
    reading.refuse((term >= 1) & (paying > term), "premium_term", "premiums are paid for longer than the cover", cure)
    cause = "the cover ends within the product's waiting period"
    reading.refuse((term >= 1) & (term <= pl.col("waiting_years")), name, cause, "Correct it, or waiting_years")
    reading.frame = reading.frame.with_columns(paying.fill_null(term))


def _in_force(reading: Reading, today: date) -> str:
    """Return a cure that keeps the covers that have not ended, if the file's columns can say so."""
    issue, seniority, term = (
        identifier(reading.fields[name].header) if name in reading.columns else ""
        for name in ("issue_date", "seniority", "term")
    )
    if "maturity_date" in reading.columns or not term or not (issue or seniority) or has_converted_times(reading):
        return keeping(reading, "maturity_date", f"> date '{today}'")
    run = f"date_part('year', age(date '{today}', {issue}))" if issue else seniority
    return keeping(reading, "term", f"= 0 or {term} > {run}")
