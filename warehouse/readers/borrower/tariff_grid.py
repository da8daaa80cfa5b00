"""A tariff by age and term: one row per cell, or laid out as a grid with the terms as headers."""

import re
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from maille.warehouse.errors import Caution, Notify
from maille.warehouse.readers.bands import AGE_BANDS, band_of, open_bands, refuse_broken_bands
from maille.warehouse.readers.benefits import is_ignored
from maille.warehouse.readers.borrower import loan_columns
from maille.warehouse.readers.cures import periods, titled_periods
from maille.warehouse.readers.headers import squashed, words
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.plausible import percent_cure, refuse_implausible, unit_in_titles
from maille.warehouse.readers.problems import Problem
from maille.warehouse.readers.reading import Field, Reading
from maille.warehouse.readers.table import open_table
from maille.warehouse.readers.units import plain
from maille.warehouse.schema.borrower.loans import COVERS, LAST_COVERED_AGE, LONGEST_LOAN
from maille.warehouse.schema.model import Column, rate
from maille.warehouse.sources import Source
from maille.warehouse.text import listed, quoted

BOTH = "both"
LONGEST_YEARS = LONGEST_LOAN // 12
HIGHEST_RATE = 0.5  # a year, at any age
HIGHEST_LOW_RATE = 0.03  # if even the lowest rate is above it, the file is in percents
ATTAINED = "attained_age age_atteint"  # headers
AGE = Column("age", "integer", "years", "First age of the band", 0, LAST_COVERED_AGE)
MONTHS = Column("months", "integer", "months", "Longest term of the band", 1, LONGEST_LOAN)
RATE = rate("rate", "Yearly premium before tax, per euro insured", 0, HIGHEST_RATE)
COLUMNS = (
    replace(
        AGE,
        aliases=f"entry_age age_from age_min age_adhesion age_souscription age_term age_duree {ATTAINED} {AGE_BANDS}",
    ),
    replace(MONTHS, aliases="term_months duree_mois duree_pret_mois | mois"),
    Column("years", "integer", "years", "The same", 1, LONGEST_YEARS, aliases="term_years duree_ans duree_annees"),
    replace(RATE, aliases="premium_rate taux_prime tx_prime taux_annuel taux_cotisation | taux"),
    replace(RATE, name="death_rate", aliases="taux_deces taux_dc tx_dc tx_prime_dc | death deces dc"),
    replace(RATE, name="incapacity_rate", aliases="taux_incapacite taux_itt tx_itt tx_prime_inc | incapacity itt"),
    replace(RATE, name="unemployment_rate", aliases="taux_chomage tx_prime_chomage | unemployment chomage"),
    Column("cover", "text", "", "One of the covers", aliases="garantie"),
    Column("basis", "text", "", "How the rate is charged", aliases="base_prime assiette premium_basis"),
)
RATES = ("rate", *(f"{cover}_rate" for cover in COVERS))
WORDS = {
    "cover": {
        "death": "deces dc dcptia decesptia",
        "incapacity": "incapacite at itt ittipt arrettravail",
        "unemployment": "chomage perteemploi pertedemploi",
    },
    "basis": loan_columns.WORDS["basis"],
}
TERM_HEADER = re.compile(r"(\d{1,3})(?:[.,]0+)?\s*(?:(y|ans?|annees?|years?)|(m|mois|months?))?")


def read_tariff_grid(
    path: Source, layout: Layout, *, setting: str, notify: Notify, basis: str = "initial"
) -> pl.DataFrame:
    """Read a tariff as `basis` (empty if it has none), `cover`, `age`, `months` and `rate` (empty where not sold).

    The cover of a rate that the file does not assign is BOTH. `basis` is that of a file which does not say.
    """
    spare = ("rate", "months", "years")  # a header such as "20 years" is no slip
    reading = open_table(path, layout, COLUMNS, needs=[["age"]], setting=setting, notify=notify, spare=spare)
    if not reading.fields.keys() & set(RATES):
        _unfold(reading)
    has = set(reading.fields)
    rates, terms = [name for name in RATES if name in has], has & {"months", "years"}
    if len(terms) > 1 or (not terms and not all(is_ignored(reading, field.header) for field in reading.others)):
        raise reading.error(
            f"the term needs one column, in months or in years. Name it with "
            f'{setting}.columns.months = "its header", or {setting}.columns.years. '
            f"If the rates are for every term, list the other columns in {setting}.ignore."
        )
    if rates != ["rate"] and has & {"rate", "cover"}:
        raise reading.error("beside a column for each cover's rate, remove those of rate and cover.")
    open_bands(reading, "age")
    for term in terms:
        reading.rewrite(
            term, lambda cells: cells.replace({band: _longest(band) for band in cells.drop_nulls().unique()})
        )
    reading.parse(may_be_empty=rates)
    refuse_broken_bands(reading, "age", [*WORDS, *terms])
    for name, meanings in WORDS.items():
        _read_words(reading, name, meanings)
    _check_ages(reading, basis)
    reading.refuse_repeats([name for name in (*WORDS, *terms, "age") if name in has], "Keep one rate for each")
    for name in rates:
        sold = pl.col(name).filter(pl.col(name) > 0)
        cause = f"every rate is above {HIGHEST_LOW_RATE:.0%} a year"
        refuse_implausible(reading, sold.min() > HIGHEST_LOW_RATE, name, cause, percent_cure(reading, rates))
        _make_yearly(reading, name)
    reading.problems = [_once_a_row(problem) for problem in reading.problems]
    reading.finish()
    reading.warn_of_others()
    if not terms:
        reading.warn("no column gives a term: its rates are for every term")
    if len(rates) > 1 and "unemployment_rate" in has and not reading.frame["unemployment_rate"].count():
        rates.remove("unemployment_rate")  # as in the published rates of a book that has no such cover
    cells = pl.concat(
        reading.frame.with_columns(
            cover=pl.col("cover").fill_null(BOTH if name == "rate" else name.removesuffix("_rate")),
            months="months" if "months" in has else 12 * pl.col("years") if terms else pl.lit(LONGEST_LOAN, pl.Int32),
            rate=pl.col(name).replace(0, None),
        ).select("basis", "cover", "age", "months", "rate")
        for name in rates
    )
    if cells["rate"].is_null().all():
        raise reading.error("every rate is empty or 0. Export it again.")
    return cells.sort("basis", "cover", "age", "months")


def _check_ages(reading: Reading, basis: str) -> None:
    """Follow a header that says that ages are attained, and refuse one that says otherwise on that basis."""
    header, stated = reading.fields["age"].header, pl.col("basis")
    if {"attained", "atteint"} & set(words(header)):
        cure = "Write attained_age, or name the ages as at issue"
        reading.refuse((stated == "initial").fill_null(False), "basis", "these rates are by attained age", cure)
        reading.frame = reading.frame.with_columns(basis=pl.lit("attained_age"))
    elif {"entry", "issue", "adhesion", "souscription"} & set(words(header)):
        cause, cure = "ages at issue cannot set a rate by attained age", "Give attained ages, or another basis"
        reading.refuse(stated.fill_null(basis) == "attained_age", "age", cause, cure, whole_file=True)


def _make_yearly(reading: Reading, name: str) -> None:
    header = reading.fields[name].header
    times = periods(header) or {*titled_periods(reading, "rate"), *titled_periods(reading, "premium")}
    if len(times) > 1:
        cause = f"several periods are named for column {quoted(header)}"
        raise reading.error(f"{cause}. Name only that of its rates.", column=header)
    for count in times - {1}:
        reading.frame = reading.frame.with_columns((pl.col(name) * count).round(15))
        text = f"column {quoted(header)} is paid {count} times a year: a year's rate is {count} times that"
        reading.warn(Caution(f"{text}. The query must not convert it too") if reading.layout.query else text)


def _longest(label: str) -> str:
    """Return a band's longest term: "11-15 ans" gives "15 ans". Any other label is left as it is."""
    unit = re.search(r"(?i)\s*(?:mois|months?|ans?|years?)$", label)
    band = band_of(label[: unit.start()] if unit else label)
    return f"{band.last}{unit[0] if unit else ''}" if band and band.form in ("between", "up_to") else label


def _once_a_row(problem: Problem) -> Problem:
    """Name each row of a problem once, although an unfolded row is there once for each term."""
    first = problem.rows.is_first_distinct()
    cells = [cell for cell, kept in zip(problem.cells, first, strict=False) if kept]
    return replace(problem, rows=problem.rows.filter(first), cells=cells)


def _read_words(reading: Reading, name: str, meanings: Mapping[str, str]) -> None:
    known = {squashed(word): meaning for meaning, words in meanings.items() for word in (meaning, *words.split())}
    written = reading.frame.get_column(name, default=pl.Series(dtype=pl.String).clear(reading.frame.height))
    found = pl.Series(name, [known.get(squashed(word or "")) for word in written], pl.String)
    reading.refuse(found.is_null() & written.is_not_null(), name, "not a known value", f"Write {' or '.join(meanings)}")
    reading.frame = reading.frame.with_columns(found)


def _unfold(reading: Reading) -> None:
    """Turn the columns headed by a term into rows, which keep their numbers."""
    terms = {field: plain(_longest(field.header)).lower() for field in reading.others}
    found = {field: match for field, term in terms.items() if (match := TERM_HEADER.fullmatch(term))}
    if not found or reading.fields.keys() & {"months", "years"}:
        raise reading.error(
            'there is no column for rate, nor one for each term, such as "20 years". Add it, or name it with '
            f'{reading.setting}.columns.rate = "its header" if it is the yearly rate of every cover together, '
            "or else with columns.death_rate and columns.incapacity_rate."
        )
    if lost := [field.header for field in reading.others if field not in found and not field.header.isalpha()]:
        raise reading.error(
            f'{listed(lost)} cannot be read as a term. Write the longest of the band, as "20 years".', column=lost[0]
        )
    bare = [int(match[1]) for match in found.values() if not (match[2] or match[3])]
    in_months = any(term > LONGEST_YEARS for term in bare)
    if bare and not in_months and all(term % 6 == 0 for term in bare):
        raise reading.error(
            f'the terms {listed(bare)} may be months or years. Write "{bare[0]} months" or '
            f'"{bare[0]} years" in the headers.'
        )
    last = len(reading.cells.columns)
    term, price = Field(f"c{last}", "term"), Field(f"c{last + 1}", "rate", unit=unit_in_titles(reading))
    # A workbook has each number twice: as it is shown, and as it is stored.
    kinds = [kind for kind in "cn" if f"{kind}0" in reading.cells]
    reading.cells = pl.concat(
        [
            reading.cells.with_columns(
                pl.lit(int(match[1]) * (1 if match[3] or (in_months and not match[2]) else 12)).alias(term.key),
                *(pl.col(kind + field.key[1:]).alias(kind + price.key[1:]) for kind in kinds),
            )
            for field, match in found.items()
        ],
        how="vertical_relaxed",
    ).sort("row", maintain_order=True)
    reading.frame = reading.cells.select("row")
    reading.others = [field for field in reading.others if field not in found]
    reading.adopt(term, MONTHS)
    reading.adopt(price, RATE)
