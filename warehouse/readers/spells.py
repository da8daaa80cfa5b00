"""Histories of policies and of claims, by dates or by durations, as spells within the period observed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import polars as pl

from maille.warehouse.errors import InputError
from maille.warehouse.readers.headers import squashed, words
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.problems import counted, listed
from maille.warehouse.readers.reading import UNKNOWN, Reading
from maille.warehouse.readers.table import open_table
from maille.warehouse.readers.values import lookalikes
from maille.warehouse.schema.inputs import CONTRACT_ID, CONTRACTS, OLDEST_AGE
from maille.warehouse.schema.model import Column

Notify = Callable[[str], None]

DAYS = 365.25
PER_YEAR = {"years": 1.0, "quarters": 4.0, "months": 12.0, "days": DAYS}
UNIT_WORDS = {
    "years": ("years", "year", "ans", "annees"),
    "quarters": ("quarters", "trimestres"),
    "months": ("months", "mois"),
    "days": ("days", "jours"),
}
DIGITS = 9  # of a time, so that rounding errors do not break ties or cross an anniversary
MOST_SEGMENTS = 100
RELAPSES = 0.01  # assumed: the share of claims that may follow another at once, by chance
MARGIN = 4 / DAYS  # years: months and years do not count days alike


def _date(name: str, aliases: str) -> Column:
    return Column(name, "date", "", "", nullable=True, aliases=aliases)


def _duration(name: str, *stems: str) -> Column:
    units = [word for names in UNIT_WORDS.values() for word in names]
    aliases = [*stems, *(f"{stem}_{unit}" for stem in (name, *stems) for unit in units)]
    return Column(name, "number", "", "", 0, aliases="| " + " ".join(aliases))


SHARED = (
    CONTRACT_ID,
    Column("segment", "text", "", ""),
    replace(CONTRACTS["birth_date"], nullable=True),
    _date("entry_date", "observation_start observed_from debut_observation date_debut_observation"),
    _duration("duration", "duree"),
    _duration("entry_duration", "duree_entree"),
)
POLICY_COLUMNS = (
    *SHARED,
    CONTRACTS["sex"],
    CONTRACTS["issue_date"],
    _date("exit_date", "termination_date end_date date_sortie dt_sortie date_fin date_resiliation date_cloture"),
    _date("death_date", "date_death date_deces dt_deces date_dc"),
    _date("lapse_date", "surrender_date date_rachat dt_rachat date_rachat_total date_chute"),
    _date("maturity_date", "date_maturity date_echeance dt_echeance date_terme date_maturite date_fin_prevue"),
    Column(
        "issue_age",
        "number",
        "years",
        "",
        0,
        OLDEST_AGE,
        aliases="underwriting_age entry_age age_at_issue age_souscription age_adhesion age_entree",
    ),
    Column(
        "exit_cause",
        "text",
        "",
        "",
        aliases="termination_cause lapse_reason exit_reason cause_sortie motif_sortie motif_fin motif_resiliation"
        " | cause motif status statut",
    ),
)
CLAIM_COLUMNS = (
    *SHARED,
    _date("start_date", "claim_date date_survenance date_arret date_debut date_debut_arret date_sinistre"),
    _date("end_date", "exit_date date_fin date_fin_arret date_sortie date_reprise"),
    Column("entry_age", "number", "years", "", 0, OLDEST_AGE, aliases="age_survenance age_entree | age"),
    Column("state", "text", "", "", aliases="garantie | etat"),
    Column("outcome", "text", "", "", aliases="exit_cause cause_sortie motif_sortie motif_fin | cause motif issue"),
)
DEATHS = ("death", "dead", "died", "deces", "decede", "decedee", "dc")
MATURED = ("maturity", "matured", "expired", "expiry", "terme", "echeance", "echu")
RETIRED = ("retirement", "retraite", "end of cover", "fin de garantie")
ENDS_OF_COVER = ("censored", *MATURED, "en cours")
DATED_EXITS = {"lapse_date": "lapse", "death_date": "death"}  # on the same day, the last wins
CAUSES = {
    "death": DEATHS,
    "lapse": ("lapse", "lapsed", "surrender", "surrendered", "cancelled", "cancellation", "early repayment", "rachat",
              "rachat total", "rachete", "resiliation", "resilie", "resiliee", "chute", "remboursement anticipe"),
    "censored": (*ENDS_OF_COVER, "in force", "active", "actif", "en vigueur"),
}  # fmt: skip
OUTCOMES = {
    "ended": (*DEATHS, "ended", "recovery", "recovered", "reprise", "reprise du travail", "guerison"),
    "disability": ("disability", "disabled", "invalidite", "passage en invalidite", "mise en invalidite", "ipt"),
    "censored": (*ENDS_OF_COVER, "open", "ouvert", *RETIRED),
}
STATES = {
    "incapacity": ("incapacity", "incapacite", "itt", "at", "arret de travail"),
    "disability": OUTCOMES["disability"],
}


class Period(NamedTuple):
    """The days observed. `end` is the valuation date unless it is `stated`."""

    start: date | None
    end: date
    stated: bool


class Source(NamedTuple):
    """A file and how to read it, with the names of the settings that say so."""

    path: Path
    layout: Layout
    unit: str | None
    labels: Mapping[str, Sequence[str]]
    layout_setting: str
    unit_setting: str
    labels_setting: str


def elapsed(start: pl.Expr, end: pl.Expr, months: int) -> pl.Expr:
    """Exact steps of so many `months`: whole ones between anniversaries, and the share of days in the last."""

    def anniversary(steps: pl.Expr) -> pl.Expr:
        return start.dt.offset_by(pl.format("{}mo", steps * months))

    gap = 12 * (end.dt.year() - start.dt.year()) + end.dt.month().cast(pl.Int32) - start.dt.month().cast(pl.Int32)
    whole = gap // months - (anniversary(gap // months) > end).cast(pl.Int32)
    last, following = anniversary(whole), anniversary(whole + 1)
    return whole + (end - last).dt.total_days() / (following - last).dt.total_days()


def read_policies(source: Source, period: Period, notify: Notify) -> pl.DataFrame:
    """Every row, with `entry`, `exit` and the `horizon` of the study in years since issue, and its `cause`.

    A policy that is not observed within the period has an `exit` that is not after its `entry`.
    """
    needs = [["exit_date", "duration", *DATED_EXITS], ["exit_cause", *DATED_EXITS]]
    reading = _opened(source, POLICY_COLUMNS, needs, "issue_date", "exit_date", notify)
    if "contract_id" in reading.fields:
        reading.refuse_repeats(["contract_id"], "Keep one row for each policy")
    _add_ages(reading, "issue_date", "issue_age")
    reading.frame = reading.frame.with_columns(cause=_labelled(reading, "exit_cause", CAUSES, source))
    _add_times(reading, source, period, "issue_date", "exit_date", "exit_cause", 12, "issue_age")
    # With no date at all, the observation is taken to end at the valuation date.
    born = (pl.col("issue_date").dt.year() + pl.col("issue_date").dt.ordinal_day() / DAYS).fill_null(
        period.end.year + 1 - pl.col("exit")
    ) - pl.col("issue_age")
    return reading.frame.with_columns(birth_year=pl.col("birth_date").dt.year().fill_null(born.floor().cast(pl.Int32)))


def read_claims(source: Source, period: Period, policies: pl.DataFrame | None, notify: Notify) -> pl.DataFrame:
    """Every row, with `entry` and `exit` in months since its start, its `state` and its `cause`.

    If claims have dates and a policy, `policy` is its position, and `onset` is their start in years since its issue.
    `cause` is `closed` for the claims that have ended, if the file does not say how.
    """
    reading = _opened(source, CLAIM_COLUMNS, [["end_date", "duration"]], "start_date", "end_date", notify)
    if "outcome" in reading.fields:
        cause: pl.Series | pl.Expr = _labelled(reading, "outcome", OUTCOMES, source)
    elif "end_date" in reading.fields:
        cause = pl.when(pl.col("end_date").is_not_null()).then(pl.lit("closed"))
        reading.warn("no outcome column: every claim with an end date has ended, and passages are not measured")
    else:
        raise InputError(f"{reading.source}: nothing says which claims are still open. Add an outcome column.")
    state = _labelled(reading, "state", STATES, None) if "state" in reading.fields else pl.lit("incapacity")
    reading.frame = reading.frame.with_columns(cause=cause, state=state)
    twice = (pl.col("state") == "disability") & (pl.col("cause") == "disability")
    reading.refuse(twice, "outcome", "a disability cannot end in disability", "Say that it is open, or how it ended")
    _add_policies(reading, policies)
    _add_ages(reading, "start_date", "entry_age")
    _add_times(reading, source, period, "start_date", "end_date", "outcome", 1, "entry_age")
    onset, cover = pl.col("onset"), 12 * (pl.col("policy_exit") - pl.col("onset"))
    still_open = pl.col("whole_exit").is_null() | (pl.col("whole_exit") > pl.col("horizon"))
    frame = reading.frame = reading.frame.with_columns(
        exit=pl.when(still_open).then(pl.min_horizontal("exit", cover.round(DIGITS))).otherwise("exit"),
        cause=pl.when(still_open & (pl.col("policy_cause") == "death")).then(pl.lit("ended")).otherwise("cause"),
    )
    if frame["onset"].count():
        order = frame.sort("policy", "onset", "exit")
        running = onset < (onset + pl.col("exit") / 12).shift().over("policy") - MARGIN
        overlap = running | ~pl.struct("policy", "onset", "state").is_first_distinct()
        overlapping = pl.col("row").is_in(order.filter(overlap)["row"].to_list())
        reading.refuse(overlapping, "start_date", "the policy's claim before is still running", "Merge them, or end it")
        reading.finish()
    _warn_of_split_claims(reading)
    return frame


def _warn_of_split_claims(reading: Reading) -> None:
    """An extract may have a row for each payment or sick note. With no policy, a contract may be a group's."""
    claims = reading.frame.drop_nulls(["contract_id", "start_date"]).sort("contract_id", "state", "start_date")
    if repeats := claims.height - claims.n_unique(["contract_id", "state", "start_date"]):
        reading.warn(
            f"{counted(repeats, 'row')} with the contract_id and start_date of another: each counts as a claim"
        )
    same = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in ("contract_id", "state"))
    gap = (pl.col("start_date") - pl.col("end_date").shift()).dt.total_days()
    if (count := claims.filter(same & gap.is_between(0, 1)).height) > RELAPSES * claims.height:
        reading.warn(
            f"{counted(count, 'claim')} starting within a day of the end of the one before. If these are extensions, "
            "merge them: apart, stoppages seem shorter and more frequent than they are"
        )


def _opened(
    source: Source, columns: Sequence[Column], needs: list[list[str]], origin: str, end: str, notify: Notify
) -> Reading:
    """The parsed file, with every one of `columns`: those that it lacks are empty."""
    spare = ["duration", "entry_duration", "issue_age", "entry_age"]
    reading = open_table(
        source.path, source.layout, columns, needs=needs, setting=source.layout_setting, notify=notify, spare=spare
    )
    for by_date, by_duration in ((end, "duration"), ("entry_date", "entry_duration")):
        if by_date in reading.fields and by_duration in reading.fields:
            unused = by_date if by_duration in source.layout.columns or origin not in reading.fields else by_duration
            reading.others.append(reading.fields.pop(unused))
            del reading.columns[unused]
    dates = [end, "entry_date", "maturity_date", *DATED_EXITS]
    if origin not in reading.fields and (lacking := [name for name in dates if name in reading.fields]):
        raise InputError(
            f"{reading.source}: it has {lacking[0]} but no {origin}. Add it, or name it with "
            f'{source.layout_setting}.columns.{origin} = "its header".'
        )
    reading.parse(may_be_empty=["sex", *dates, "entry_duration", "exit_cause", "outcome"])
    kinds = {"text": pl.String, "date": pl.Date, "number": pl.Float64}
    absent = [column for column in columns if column.name not in reading.fields]
    reading.frame = reading.frame.with_columns(pl.lit(None, kinds[c.kind]).alias(c.name) for c in absent)
    segments = reading.frame["segment"]
    if segments.n_unique() > MOST_SEGMENTS:
        raise InputError(f"{reading.source}: it has {segments.n_unique():,} segments. Keep {MOST_SEGMENTS} at most.")
    if alike := lookalikes(segments):
        reading.refuse(segments.is_in(alike), "segment", "one segment is spelt in several ways", "Use one spelling")
    return reading


def _labelled(reading: Reading, name: str, usual: Mapping[str, Sequence[str]], source: Source | None) -> pl.Series:
    """What each label means: as the settings say, or else as usual. It is empty where the cell is."""
    cells = reading.frame[name]
    found = [label for label in cells.drop_nulls().unique().sort() if label not in UNKNOWN]
    meanings = {_key(label): meaning for meaning, labels in usual.items() for label in labels}
    given = [(label, meaning) for meaning, labels in (source.labels if source else {}).items() for label in labels]
    if source and len({(_key(label), meaning) for label, meaning in given}) > len({_key(label) for label, _ in given}):
        raise InputError(f"{source.labels_setting} gives one label two meanings. Keep one.")
    meanings |= {_key(label): meaning for label, meaning in given}
    if source and (idle := [label for label, _ in given if _key(label) not in map(_key, found)]):
        reading.warn(f"no row has these labels of {source.labels_setting}: {listed(idle)}")
    if unknown := [label for label in found if _key(label) not in meanings]:
        choices = " or ".join(f"{source.labels_setting}.{meaning}" if source else meaning for meaning in usual)
        cure = f"List each in {choices}" if source else f"Write {choices}, or remove the row"
        reading.refuse(cells.is_in(unknown), name, f"the meaning of {listed(unknown, 8)} is not known", cure)
    known = {label: meanings[_key(label)] for label in found if label not in unknown}
    return cells.replace_strict(known, default=None, return_dtype=pl.String) if known else cells.clear(len(cells))


def _key(label: str) -> str:
    return label if label[:1] == "-" else squashed(label.lower()) or label


def _add_ages(reading: Reading, origin: str, name: str) -> None:
    age = elapsed(pl.col("birth_date"), pl.col(origin), 12)
    reading.refuse(age < 0, "birth_date", f"after the {origin}", "Correct one of them")
    reading.frame = reading.frame.with_columns(age.fill_null(pl.col(name)).alias(name))
    if "birth_date" in reading.fields and origin not in reading.fields:
        reading.warn(f"the dates of birth are not used, since there is no {origin}")


def _add_policies(reading: Reading, policies: pl.DataFrame | None) -> None:
    """What each claim takes from its policy."""
    absent = {"policy": pl.Int64, "onset": pl.Float64, "policy_exit": pl.Float64, "policy_cause": pl.String}
    if policies is None or policies["contract_id"].has_nulls() or "contract_id" not in reading.fields:
        reading.frame = reading.frame.with_columns(pl.lit(None, kind).alias(name) for name, kind in absent.items())
        return
    own = policies.select(
        "contract_id",
        "issue_date",
        "issue_age",
        policy=pl.int_range(pl.len()),
        policy_exit="exit",
        policy_cause="cause",
        policy_end="whole_exit",
        policy_segment="segment",
    )
    frame = reading.frame.join(own, on="contract_id", how="left", maintain_order="left")
    onset = elapsed(pl.col("issue_date"), pl.col("start_date"), 12).round(DIGITS)
    reading.frame = frame.with_columns(
        onset=onset,
        segment=pl.coalesce("segment", "policy_segment"),
        entry_age=pl.col("entry_age").fill_null(pl.col("issue_age") + onset),
    )
    unknown = pl.col("policy").is_null() & pl.col("contract_id").is_not_null()
    reading.refuse(unknown, "contract_id", "not in the history of policies", "Add the policy, or remove its claims")
    reading.refuse(pl.col("onset") < 0, "start_date", "before the issue of its policy", "Correct one of them")
    late = (pl.col("onset") > pl.col("policy_end")) & (pl.col("state") == "incapacity")
    reading.refuse(late, "start_date", "after the exit of its policy", "Correct one of them")


def _per_year(reading: Reading, name: str, source: Source) -> float:
    if name not in reading.fields:
        return 1.0
    header = reading.fields[name].header
    named = [unit for unit, names in UNIT_WORDS.items() if set(names) & set(words(header))]
    if len(units := {*named, source.unit} - {None}) != 1:
        cause = "does not name the unit of the setting" if units else "does not name its unit"
        raise InputError(
            f'{reading.source}: column "{header}" {cause}. '
            f'Set {source.unit_setting} = "years", "quarters", "months" or "days".'
        )
    return PER_YEAR[str(units.pop())]


def _add_dated_exits(reading: Reading, label: str) -> None:
    """A date of death or of lapse is the exit, unless the policy had already left."""
    stated = reading.frame["cause"]
    for name in filter(reading.fields.__contains__, DATED_EXITS):
        time = elapsed(pl.col("issue_date"), pl.col(name), 12).round(DIGITS)
        reading.refuse(time < 0, name, "before the issue_date", "Correct one of them")
        first = time.is_between(0, pl.col("whole_exit").fill_null(float("inf")))
        dated = {"whole_exit": time, "exit_date": pl.col(name), "cause": pl.lit(DATED_EXITS[name])}
        reading.frame = reading.frame.with_columns(
            pl.when(first).then(value).otherwise(column).alias(column) for column, value in dated.items()
        )
    reading.refuse(stated != reading.frame["cause"], label, "the row's dates say otherwise", "Correct one of them")


def _until_maturity(reading: Reading) -> pl.DataFrame:
    """Every policy is censored there: to keep only those that later leave would raise the rates."""
    term, whole = elapsed(pl.col("issue_date"), pl.col("maturity_date"), 12).round(DIGITS), pl.col("whole_exit")
    reading.refuse(term < 0, "maturity_date", "before the issue_date", "Correct one of them")
    reading.finish()
    if count := reading.frame.filter((whole > term) & (pl.col("cause") != "censored")).height:
        reading.warn(f"{counted(count, 'exit')} after the maturity_date: censored at that date")
    matured = (term < whole) | ((term == whole) & pl.col("cause").is_null()) | (whole.is_null() & term.is_not_null())
    return reading.frame.with_columns(
        whole_exit=pl.min_horizontal(whole, term), cause=pl.when(matured).then(pl.lit("censored")).otherwise("cause")
    )


def _add_times(
    reading: Reading, source: Source, period: Period, origin: str, end: str, label: str, months: int, age: str
) -> None:
    """Add `entry`, `exit` and `horizon`, in steps of `months` since the `origin`. `whole_exit` ignores the period."""
    steps, start, cause = 12 / months, pl.col(origin), pl.col("cause")
    dated = origin in reading.fields
    if not dated and (period.start or period.stated):
        raise InputError(
            f"{reading.source}: it has no {origin}, so experience.start and end cannot apply. Remove them."
        )
    if source.unit and not {"duration", "entry_duration"} & reading.fields.keys():
        reading.warn(f"it is read by dates, so {source.unit_setting} has no effect")
    times = {
        name: elapsed(start, pl.col(day), months).fill_null(pl.col(span) * steps / _per_year(reading, span, source))
        for name, day, span in (("whole_exit", end, "duration"), ("entry", "entry_date", "entry_duration"))
    }
    times["horizon"] = elapsed(start, pl.lit(period.end), months)
    times["opening"] = elapsed(start, pl.lit(period.start - timedelta(1) if period.start else None, pl.Date), months)
    reading.frame = reading.frame.with_columns(time.round(DIGITS).alias(name) for name, time in times.items())
    _add_dated_exits(reading, label)
    whole, entry, horizon = pl.col("whole_exit"), pl.col("entry").fill_null(0), pl.col("horizon")
    event = (cause != "censored").fill_null(False)
    column = next(name for name in (end, "duration", *DATED_EXITS) if name in reading.fields)
    reading.refuse(whole < 0, column, f"before the {origin}", "Correct one of them")
    reading.refuse((whole >= 0) & (whole < entry), column, "before the entry into observation", "Correct one of them")
    words_of_exit = {_key(word) for word in (*MATURED, *RETIRED)}
    ended = pl.col(label).is_in(
        [word for word in reading.frame[label].drop_nulls().unique() if _key(word) in words_of_exit]
    )
    if "maturity_date" in reading.fields:
        ended &= pl.col("maturity_date").is_null()
    undated = whole.is_null() & pl.Series(reading.empty[column])
    reading.refuse((event | ended) & undated, column, f"empty, though the {label} is an exit", "Fill it in")
    too_old = pl.col(age).fill_null(0) + pl.min_horizontal(whole, horizon) / steps > OLDEST_AGE
    reading.refuse(
        too_old, column, f"it takes the age or the duration past {OLDEST_AGE} years", "Check dates and units"
    )
    reading.finish()
    frame = reading.frame
    if frame.filter(whole.is_null() | (pl.col(end) > period.end)).height and not period.stated:
        # A later date with no exit may only be a planned one.
        latest = pl.concat([frame[origin], frame.filter(event | (pl.col(end) <= period.end))[end]]).max()
        if isinstance(latest, date) and (period.end - latest).days > DAYS:
            raise InputError(
                f"{reading.source}: its last date is {latest}, but rows that have not ended would be observed until "
                f"the valuation date, {period.end}. Give the last day observed in experience.end."
            )
    if "maturity_date" in reading.fields:
        frame = _until_maturity(reading)
    if count := frame.filter(cause.is_null() & (whole < horizon.fill_null(float("inf")))).height:
        reading.warn(f"{counted(count, 'row')} with an end but no {label}: censored then, as if no exit had occurred")
    if count := frame.filter(event & (whole > horizon)).height:
        reading.warn(f"{counted(count, 'exit')} after {period.end}, the end of the study: censored at that date")
    # An event on the first day observed gets half a day at risk, or else it would vanish.
    leaving = pl.when(event & (whole == entry)).then(entry + steps / DAYS / 2).otherwise(whole)
    reading.frame = frame.with_columns(
        entry=pl.max_horizontal(entry, "opening", 0.0),
        exit=pl.min_horizontal(leaving, horizon),
        cause=pl.when(event & (whole <= horizon).fill_null(True)).then(cause).otherwise(pl.lit("censored")),
    )
    unseen = reading.frame.filter(pl.col("exit") <= pl.col("entry")).height
    if unseen == frame.height:
        raise InputError(
            f"{reading.source}: no row is observed by {period.end}"
            f"{f' and from {period.start}' if period.start else ''}. Check experience.start and experience.end."
        )
    if unseen:
        reading.warn(f"{counted(unseen, 'row')} with no time in the period observed: left out")
    reading.warn_of_others()
