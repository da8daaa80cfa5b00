"""What each column of a sample is, and the rules that all its rows obey."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import permutations

import numpy as np
import polars as pl

from maille.assets.synthesis.model import Column, Formula, Kind, Lookup
from maille.warehouse.readers.headers import Vocabulary, words
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.problems import counted, listed, quoted
from maille.warehouse.schema.inputs import CONTRACT_ID

NUMERIC = ("integer", "number", "date")
MOST_VALUES, LEAST_REPEATS = 400, 4  # a column with so few values, each seen so often on average, is discrete
MOST_KEYS = 60  # of a lookup
MOST_DECIMALS = 8
SPARE_ROWS = 10  # beyond a formula's factors: with fewer, anything fits
CHANCE = 1e-6  # under which a rule is not taken for a coincidence
ID_WORDS = {"id", "identifier", "identifiant", "ref", "reference", "no", "num", "numero", "number", "key", "index"}

Notify = Callable[[str], None]


def as_numbers(series: pl.Series) -> pl.Series:
    return (series.cast(pl.Int32) if series.dtype == pl.Date else series).cast(pl.Float64)


def describe_columns(sample: pl.DataFrame, notify: Notify, labels: Collection[str] = ()) -> list[Column]:
    columns = [_described(series, notify, series.name in labels) for series in sample]
    _find_lookups(sample, columns)
    _find_formulas(sample, columns)
    _find_orders(sample, columns)
    return columns


def _described(series: pl.Series, notify: Notify, is_label: bool) -> Column:
    name, known = series.name, series.drop_nulls()
    distinct = known.n_unique()
    kind: Kind = "date" if series.dtype == pl.Date else "integer" if series.dtype.is_integer() else "number"
    kind = "category" if series.dtype == pl.String else "flag" if series.dtype == pl.Boolean else kind
    if not is_label and _is_id(known, kind, distinct):
        notify(f"Column {quoted(name)} is an id or a free text: it is not learnt, and gets new numbers.")
        return Column(name=name, kind="id", numbered=kind == "integer")
    column = Column(name=name, kind=kind, missing=series.has_nulls())
    if series.n_unique() == 1:
        column.lookup = Lookup(source=None, values=[(None, _labels(series)[0])])
    elif kind == "category":
        counts = known.alias("value").value_counts().sort("count", "value", descending=[True, False])
        column.categories = counts.filter(pl.col("count") > 1)["value"].to_list() or counts["value"].to_list()
        if rare := counts.height - len(column.categories):
            notify(f"Column {quoted(name)}: {counted(rare, 'value')} seen once, and so left out of the model.")
    else:
        column.discrete = kind == "flag" or distinct <= min(MOST_VALUES, known.len() / LEAST_REPEATS)
        values = as_numbers(known).to_numpy()
        exact = (
            d
            for d in range(MOST_DECIMALS + 1)
            if np.abs(values).max() < 1e15 / 10**d and (values.round(d) == values).all()
        )
        column.decimals = next(exact, None)
    return column


def _is_id(known: pl.Series, kind: Kind, distinct: int) -> bool:
    if known.len() < 2:
        return False
    if kind == "category":
        return (distinct > max(known.len() / 2, 1) and distinct > SPARE_ROWS) or distinct == known.len() > 2
    if kind != "integer" or distinct < known.len():
        return False
    named = Vocabulary([CONTRACT_ID], Layout()).name(known.name) or ID_WORDS & set(words(known.name))
    return bool(named or re.fullmatch(r"column_\d+", known.name) or (known.diff().drop_nulls() == 1).all())


def _labels(series: pl.Series) -> list[str | bool | int | float | None]:
    return (series.cast(pl.Int32) if series.dtype == pl.Date else series).to_list()


def _find_lookups(sample: pl.DataFrame, columns: Sequence[Column]) -> None:
    """A column that another one of few values decides, such as a product's fees."""
    sizes = {c.name: sample[c.name].n_unique() for c in columns if c.drawn}
    few = [c for c in columns if c.drawn and sizes[c.name] <= min(MOST_KEYS, sample.height / LEAST_REPEATS)]
    few.sort(key=lambda column: (-sizes[column.name], column.kind != "category"))
    for position, source in enumerate(few):
        for column in few[position + 1 :] if source.drawn else ():
            pairs = sample.select(key=sample[source.name], value=sample[column.name]).unique().sort("key")
            commonest = sample[column.name].alias("value").value_counts()["count"].to_numpy().max() / sample.height
            if (
                column.drawn
                and pairs.height == sizes[source.name]
                and commonest ** (sample.height - pairs.height) < CHANCE
            ):
                if source.kind == "category":
                    pairs = pairs.filter(pl.col("key").is_in(source.categories) | pl.col("key").is_null())
                values = list(zip(_labels(pairs["key"]), _labels(pairs["value"]), strict=True))
                column.lookup, column.categories = Lookup(source=source.name, values=values), []


def _find_formulas(sample: pl.DataFrame, columns: Sequence[Column]) -> None:
    """A column that is a sum of multiples of others, but for its rounding. A total is worked out, never its parts."""
    sources = {column.lookup.source for column in columns if column.lookup}
    while True:
        free = [c for c in columns if c.drawn and c.kind in NUMERIC and not c.missing]
        used = sources | {name for c in columns if c.formula for name in c.formula.factors}
        if not 1 < len(free) <= sample.height - SPARE_ROWS:
            return
        values = np.array([as_numbers(sample[column.name]).to_numpy() for column in free])
        found = [
            (min(formula.factors.values()) < 0, -(column.decimals == 0), -place, formula)
            for place, column in enumerate(free)
            if column.name not in used and (formula := _formula(values, free, place))
        ]
        if not found:
            return
        *_, place, formula = min(found, key=lambda each: each[:3])
        free[-place].formula = formula


def _formula(values: np.ndarray, columns: Sequence[Column], place: int) -> Formula | None:
    means, spreads = values.mean(axis=1), values.std(axis=1)
    standard = (values - means[:, None]) / spreads[:, None]
    steps = np.array(
        [1e-12 * s if c.decimals is None else 10.0**-c.decimals for c, s in zip(columns, spreads, strict=True)]
    )
    others = np.delete(np.arange(len(columns)), place)
    for _ in range(2):  # again, without those that play no part
        factors = np.linalg.lstsq(
            standard[others] @ standard[others].T, standard[others] @ standard[place], rcond=1e-12
        )[0]
        miss = np.abs(standard[place] - factors @ standard[others]).max() * spreads[place]
        if miss > max(0.6 * steps[place] * others.size, 1e-9 * spreads[place]) or miss > spreads[place] / 10:
            return None
        matters = np.abs(factors) * spreads[place] > max(steps[place] / 4, 1e-7 * spreads[place])
        factors, others = factors[matters], others[matters]
        if not others.size:
            return None
    factors = factors * spreads[place] / spreads[others]
    # Plain factors, such as 1, if they serve as well.
    for tried in (factors.round(2), factors):
        rest = values[place] - tried @ values[others]
        if np.ptp(rest) <= 2 * miss + 1e-9 * spreads[place] or tried is factors:
            constant = float(np.median(rest)) if tried is not factors else float(rest.mean())
            constant = round(constant, columns[place].decimals or MOST_DECIMALS) if tried is not factors else constant
            return Formula(
                constant=constant, factors={columns[int(i)].name: float(f) for i, f in zip(others, tried, strict=True)}
            )
    return None


def _find_orders(sample: pl.DataFrame, columns: Sequence[Column]) -> None:
    """One date never before another, or one number never below another, although their ranges overlap."""
    free = [column for column in columns if column.drawn and column.kind in NUMERIC]
    values = {column.name: as_numbers(sample[column.name]).to_numpy() for column in free}
    for lower, upper in permutations(free, 2):
        low, high = values[lower.name], values[upper.name]
        gaps = (high - low)[~np.isnan(high - low)]
        if (lower.kind == "date") != (upper.kind == "date") or not gaps.size or gaps.min() < 0:
            continue
        gap = float(gaps.min()) if lower.kind == "date" else 0.0
        crossing = np.searchsorted(np.sort(high[~np.isnan(high)]), low[~np.isnan(low)] + gap).mean() / np.count_nonzero(
            ~np.isnan(high)
        )
        # Dates in order are a rule on any evidence. Other numbers must be so beyond chance.
        if (
            crossing > 0
            and (lower.kind == "date" or (1 - crossing) ** gaps.size < CHANCE)
            and not _leads_to(lower, upper.name, free)
        ):
            upper.at_least[lower.name] = gap


def _leads_to(column: Column, name: str, columns: Sequence[Column]) -> bool:
    """Whether `column` must already exceed `name`, which equal columns could make a circle of."""
    return name in column.at_least or any(_leads_to(c, name, columns) for c in columns if c.name in column.at_least)


def rules_in_words(columns: Sequence[Column]) -> dict[str, str]:
    found = {}
    for column in columns:
        rules = [f"never below {listed(column.at_least)}"] if column.at_least else []
        if column.lookup:
            rules.append("constant" if column.lookup.source is None else f"set by {quoted(column.lookup.source)}")
        if column.formula:
            rules.append(f"worked out from {listed(column.formula.factors)}")
        found[column.name] = "; ".join(rules)
    return found
