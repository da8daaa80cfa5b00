"""The faults of a book of contracts that a query cures, and the query to write for each."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from maille.warehouse.readers.benefits import is_ignored
from maille.warehouse.readers.headers import squashed, words
from maille.warehouse.readers.problems import Problem, query_cure
from maille.warehouse.readers.reading import Field, Reading
from maille.warehouse.readers.values import as_text, to_sexes, to_switches
from maille.warehouse.text import identifier, listed, literal, quoted

MOST_CODES = 12  # in one query
OF_THE_ROW = {"euro_reserve", "unit_reserve", "annual_premium", "annual_annuity", "death_floor"}
OF_THE_ROW |= {"sum_assured", "sum_at_issue", "premium", "reserve"}
PER_POLICY = r"\b(unitaires?|moyen(ne)?s?|average|avg|mean|each|pp|p[ae]r (contra|polic|tete|assure|life)\w*)\b"
# How many times a year: by the words of a header, and for our columns.
PERIODS = {
    52: r"hebdo\w*|weekly|semaine|week",
    12: r"mensuel\w*|mensualites?|mens|monthly|mois|month|mth|(?<=eur )m",
    4: r"trimestriel\w*|quarterly|trimestre|trim|quarter",
    2: r"semestriel\w*|semestre|(?:semi|half) ?(?:annual|year)(?:ly)?",
    1: r"annu[ae]l\w*|yearly|an|annee|year",
}
NOUNS = "semaine|week|mois|month|trimestre|trim|quarter|semestre|an|annee|year"  # in a title, these may be its date
# "12 mois" and "fin de mois" are a length and a date.
A_PERIOD = rf"(?<!\d )(?<!fin )\b(?:{'|'.join(f'(?P<n{n}>{names})' for n, names in PERIODS.items())})\b(?! end)"
TIMES_A_YEAR = dict.fromkeys(("annual_premium", "annual_annuity", "premium", "rate", "fee_rate", "unit_fee_rate"), 1)
TIMES_A_YEAR |= {"death_premium": 12, "incapacity_premium": 12, "unemployment_premium": 12}
PREMIUMS, ANNUITIES = "primes?|cotisations?|versements?|premiums?", "rentes?|arrerages?|annuity|annuities"
# What a title calls each of them. Any other is a premium.
SUBJECTS = {"annual_annuity": ANNUITIES, "rate": "taux|rates?|tarifs?"}
SUBJECTS |= dict.fromkeys(("fee_rate", "unit_fee_rate"), "frais|chargements?|fees?")
FREQUENCY = r"(code )?(periodicite|fractionnement|frequence|(premium |payment )?(frequency|freq))( \w+)?"
TITLES = {"mr": "M", "monsieur": "M", "mme": "F", "madame": "F", "mlle": "F", "mrs": "F", "ms": "F", "miss": "F"}
STATUS = (
    r"((code|contrat|contract|police|policy|pret|loan) )*(statut|status|etat|situation)( (code|contrat|police|pret))?"
)
EXIT_DATE = r"(date|dt) (sortie|resiliation|rachat total|deces)|(exit|termination|surrender|lapse|death) date"
ENDED = re.compile(
    r"(resilie|rachete|decede|cloture|termine|annule|echu|solde|sorti|radie|rembourse)e?s?|clos|deces|rachattotal"
    r"|sanseffet|inacti(f|ve)|terminated|lapsed|surrendered|cancell?ed|closed|dead|deceased|matured|expired|repaid"
)


def query(reading: Reading, changed: Mapping[str, str] = {}, *, renamed: str = "", where: str = "") -> str:
    """Return the user's query, built on to give the `changed` headers new values, one of them perhaps `renamed`."""
    table = f"({reading.layout.query.strip().rstrip(';')}) as shaped" if reading.layout.query else "source"
    values = ", ".join(f"{value} as {renamed or identifier(header)}" for header, value in changed.items())
    if not changed:
        select = "*"
    elif reading.layout.database:  # only DuckDB has `exclude` and `replace`
        kept = [field.header for field in (*reading.fields.values(), *reading.others) if field.header not in changed]
        select = ", ".join([*map(identifier, kept), values])
    else:
        select = f"* exclude ({', '.join(map(identifier, changed))}), {values}" if renamed else f"* replace ({values})"
    return query_cure(reading.setting, f"select {select} from {table}" + (f" where {where}" if where else ""))


def keeping(reading: Reading, name: str, condition: str) -> str:
    """Return a cure that keeps the rows in which a column is empty or meets `condition`."""
    if name not in reading.columns:  # absent, or given by a stand-in
        return ""
    column = identifier(reading.fields[name].header)
    return f". To leave out all such rows, set {query(reading, where=f'{column} is null or {column} {condition}')}"


def has_converted_times(reading: Reading) -> bool:
    """Return whether any time was converted. A query sees the file's own numbers, so it cannot compare those."""
    times = (
        reading.fields[name]
        for name, column in reading.columns.items()
        if column.unit in ("years", "months") and name in reading.fields
    )
    return any(field.unit and field.unit.factor != 1 for field in times)


def translating(reading: Reading, name: str, meanings: Mapping[str, str | None], choices: str) -> str:
    """Return a cure that translates a column's codes. One of unknown meaning gets `choices`, refused if left."""
    header = reading.fields[name].header
    text = f"cast({identifier(header)} as text)"
    pairs = sorted(meanings.items())[:MOST_CODES]
    cases = " ".join(f"when {literal(code)} then {literal(meaning or choices)}" for code, meaning in pairs)
    cure = query(reading, {header: f"case {text} {cases} else {text} end"})
    return f"translate the codes{'' if all(meanings.values()) else ', each to its meaning'}: {cure}"


def explain_sexes(reading: Reading) -> None:
    """Put the query in the cure of unknown sexes. Under a header such as "femme", 1 means yes, and not a man."""
    for name in (name for name in ("sex", "second_sex") if name in reading.fields):
        field = reading.fields[name]
        faults = [each for each in reading.problems if each.name == name and each.cause.startswith("not a")]
        said = set(words(field.header))
        woman, man = bool(said & {"femme", "female", "woman"}), bool(said & {"homme", "male", "man"})
        if not faults and (man or not woman):
            continue
        cells = as_text(reading.cells[field.key])
        codes = cells.filter(~reading.empty[name]).unique()
        is_flag = woman != man and not to_switches(codes).has_nulls()
        if is_flag:
            meanings = {code: "MF"[yes == woman] for code, yes in zip(codes, to_switches(codes), strict=True)}
        else:
            doubtful = codes if any(each.whole_file for each in faults) else codes.filter(to_sexes(codes).is_null())
            meanings = {code: TITLES.get(squashed(code), "") for code in doubtful}
        cure = f"Write M or F (or H/F, or 1/2), or {translating(reading, name, meanings, 'M or F')}"
        reading.problems[:] = [
            replace(each, cure=cure, whole_file=each.whole_file or is_flag) if any(each is f for f in faults) else each
            for each in reading.problems
        ]
        if is_flag and not faults:
            reading.refuse(cells == "1", name, "1 is the code of men, under a header for women", cure, whole_file=True)


def periods(text: str) -> set[int]:
    """Return, for each period that a text names, how many times a year it comes."""
    return {int(str(found.lastgroup)[1:]) for found in re.finditer(A_PERIOD, " ".join(words(text)))}


def titled_periods(reading: Reading, name: str) -> dict[int, str]:
    """Return the periods that titles give to a column, each with its title. "Extraction mensuelle" gives none."""
    if re.search(rf"[*/] \d+ as {name}\b", reading.layout.query or ""):  # the cure has been followed
        return {}
    subject = SUBJECTS.get(name, PREMIUMS) + ("" if name.endswith("rate") else "|montants?|amounts?|k?eur|euros")
    between = r"(?!et |and )\w+ " if name == "rate" else r"\w+ "  # "Taux et échéances mensuelles"
    found = {}
    for title in reading.titles:
        for part in re.split(r"[,;.]| - ", title):
            said = " ".join(words(part))
            for match in re.finditer(A_PERIOD, said):
                before, after = said[: match.start()], said[match.end() :]
                is_per = (
                    not re.fullmatch(NOUNS, match[0]) or re.search(r"\b(p[ae]r|eur|euros) $", before) or "/" in part
                )
                about = re.search(rf"\b({subject}) ({between}){{0,3}}$", before) or re.match(
                    rf"( \w+)? ({subject})\b", after
                )
                if is_per and (about or not before + after):
                    found[int(str(match.lastgroup)[1:])] = title
    return found


def conversion(reading: Reading, name: str, field: Field) -> str | None:
    """If the header says that a column holds another quantity than `name`, say what, and the query to write."""
    said, column = " ".join(words(field.header)), identifier(field.header)
    count, units = reading.fields.get("policy_count"), reading.fields.get("unit_reserve")
    causes, value = [], column
    if name in OF_THE_ROW and count and re.search(PER_POLICY, said):
        causes.append("for one policy, not for the whole row")
        value += f" * {identifier(count.header)}"
    # Only a loan's rate is divided among periods. In a history, a monthly rate is that month's yearly rate.
    ours = TIMES_A_YEAR.get(name) if name != "rate" or "amount" in reading.fields else None
    titled = titled_periods(reading, name) if ours and not periods(field.header) else {}
    theirs, period = periods(field.header) or set(titled), "year" if ours == 1 else "month"
    if ours and len(theirs) > 1:
        return f"{listed(set(titled.values())) or 'its header'} names several periods. Name only that of its figures"
    if ours and theirs - {ours}:
        causes.append(f"not for a {period}")
        value += f" * {min(theirs)} / {ours}".removesuffix(" / 1")
    is_total = re.search(r"\b(totale?|globale?)\b", said) and not re.search(r"\beu", said.removesuffix(" eur"))
    if name == "euro_reserve" and units and is_total and not causes:
        causes.append("for euros and units together")
        value += f" - coalesce({identifier(units.header)}, 0)"
    if not causes:
        return None
    cure = query(reading, {field.header: value}, renamed=name)
    unmapped = f"remove {reading.setting}.columns.{name} and " * (name in reading.layout.columns)
    fault = f"says that it is {', and '.join(causes)}. To read it as {name}, {unmapped}set {cure}"
    if ours and (title := next((title for times, title in titled.items() if times != ours), None)):
        return f"a title {fault}. If {quoted(title)} is not about this column, remove it from the file"
    return f"its header {fault}"


def refuse_other_quantities(reading: Reading) -> None:
    """Refuse a column whose header, or a title, says that it holds another quantity: `columns` only renames."""
    for name in sorted({*reading.layout.columns, *TIMES_A_YEAR} & reading.fields.keys()):
        if fault := conversion(reading, name, reading.fields[name]):
            cause, _, cure = fault.partition(". ")
            reading.refuse(reading.frame[name] != 0, name, cause, cure, whole_file=True)
        elif name in ("premium", "annual_premium", "annual_annuity") and not periods(reading.fields[name].header):
            _refuse_instalments(reading, name)


def _refuse_instalments(reading: Reading, name: str) -> None:
    """Refuse a "Prime" beside a frequency, since it may be that of a year or of one instalment."""
    for field in (field for field in reading.others if not is_ignored(reading, field.header)):
        if re.fullmatch(FREQUENCY, " ".join(words(field.header))):
            cells = as_text(reading.cells[field.key])
            yearly = [c for c in cells.drop_nulls().unique() if periods(c) == {1} or c.upper() in ("A", "1", "1.0")]
            cure = (
                f"If it is that of a year, add {quoted(field.header)} to {reading.setting}.ignore. "
                'If not, give that of a year, under a header that says so, such as "Prime annuelle"'
            )
            cause = f"beside {quoted(field.header)}, this may be one instalment"
            reading.refuse(~cells.is_in(yearly) & (reading.frame[name] != 0), name, cause, cure, whole_file=True)


def refuse_unread_payments(reading: Reading) -> None:
    """Refuse an unread premium or annuity whose header gives its period, since it is one of the terms."""
    for name, subject in (("annual_premium", PREMIUMS), ("annual_annuity", ANNUITIES)):
        for field in reading.others if name not in reading.fields else ():
            rest = " ".join(re.sub(A_PERIOD, "", " ".join(words(field.header))).split())
            is_term = re.fullmatch(rf"(montant |mt )?({subject})( (programmes?|k?eur|euros?|p[ae]r))*", rest)
            if is_term and periods(field.header) and not is_ignored(reading, field.header):
                mapping = f"it looks like {name}. To read it so, set {reading.setting}.columns.{name} = "
                cause, _, cure = (conversion(reading, name, field) or mapping + quoted(field.header)).partition(". ")
                cure += f". To leave it out, add it to {reading.setting}.ignore"
                paid = as_text(reading.cells[field.key]).str.contains("[1-9]")
                reading.refuse(paid, field.header, cause, cure, whole_file=True)


def refuse_ended(reading: Reading, today: date, valued: pl.Expr) -> None:
    """Refuse the `valued` rows that a status or a date of exit, in a column that is not ours, says have ended."""
    for field in (field for field in reading.others if not is_ignored(reading, field.header)):
        said, column = " ".join(words(field.header)), identifier(field.header)
        if re.fullmatch(STATUS, said):
            cells = as_text(reading.cells[field.key])
            labels = [label for label in cells.drop_nulls().unique().sort() if ENDED.fullmatch(squashed(label))]
            ended, condition = cells.is_in(labels), outside(labels)
        elif re.fullmatch(EXIT_DATE, said) and (cells := reading.guess_type(field)).dtype == pl.Date:
            ended, condition = (
                (cells <= today) & (cells.dt.year() > 1901),
                f"not between date '1902-01-01' and date '{today}'",
            )
        else:
            continue
        ended = reading.frame.with_columns(ended=valued & ended)["ended"]
        if ended.any():
            cure = (
                f"Leave such rows out with {query(reading, where=f'{column} is null or {column} {condition}')}, "
                f"or value them by adding {quoted(field.header)} to {reading.setting}.ignore"
            )
            rows, shown = reading.frame["row"].filter(ended), as_text(cells.filter(ended).head(5)).to_list()
            reading.problems.append(Problem(field.header, "the contract has ended", cure, rows, shown))


def outside(labels: list[str]) -> str:
    return f"not in ({', '.join(map(literal, labels))})"
