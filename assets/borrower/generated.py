"""Loans drawn from the laws and the dependence of `[borrower.generator]`, and how near they come to them."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import optimize, special

from maille.assets.borrower import copula
from maille.assets.settings.borrower import Covers
from maille.assets.settings.loan_generator import BANDS, LINKED, LoanGenerator
from maille.kernels.arrays import Flags, Floats
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.borrower.loans import LOANS, OPTIONS
from maille.warehouse.schema.borrower.tariffs import LOAN_TARGETS

STREAM = 31  # keeps these draws apart from the others of the same seed
QUARTILES = np.array([0.25, 0.5, 0.75])
FEWEST_STEPS, MOST_STEPS = 2000, 200_000  # of a law
STEEPEST = 3.0  # slope of a tail: the logarithm's rise for one standard deviation
MOST_BEND = 6.0  # of the values within a band, as the logarithm of a power
UNITS = {"age": "years", "amount": "euros", "rate": "decimal"}
DECIMALS = {"age": 0, "amount": 0, "rate": 4}
FLAGS = {"smoker": "smokers", "couple": "couples", "man": "men", "incapacity": "incapacity"}


class QuartileLaw(NamedTuple):
    """Lognormal from quartile to quartile. Past the third, its slope is the one that gives the mean."""

    name: str
    quartiles: Floats
    mean: float | None

    @classmethod
    def of(cls, options: LoanGenerator, name: str) -> "QuartileLaw":
        """Read a law from the settings. A mean given alone scales the usual quartiles."""
        (quartiles, mean), (usual, usual_mean) = (
            (np.array(getattr(each, f"{name}_quartiles")), getattr(each, f"mean_{name}"))
            for each in (options, LoanGenerator())
        )
        is_alone = mean is not None and (quartiles == usual).all()
        return cls(name, quartiles * (mean / usual_mean) if is_alone else quartiles, mean)

    def steps(self, count: int, zeros: float = 0.0) -> Floats:
        """Return the middles of `count` equally likely slices, rising. The lowest share, `zeros`, are 0."""
        levels = (np.arange(count) + 0.5) / count
        scores, quartile = special.ndtri(levels), special.ndtri(QUARTILES[-1])
        below, above = np.diff(np.log(self.quartiles)) / quartile
        body = self.quartiles[1] * np.exp(below * scores.clip(max=0) + above * scores.clip(0, quartile))
        body[levels < zeros] = 0
        beyond, highest = (scores - quartile).clip(0), LOANS[self.name].maximum

        def values(slope: float) -> Floats:
            return np.asarray((body * np.exp(slope * beyond)).clip(0, highest))

        if self.mean is None:
            return values(above)
        lowest, most = values(0).mean(), values(STEEPEST).mean()
        if not lowest * (1 - 1e-9) <= self.mean <= most:
            raise InputError(
                f"borrower.generator.mean_{self.name} = {self.mean:g} does not fit {self.name}_quartiles, which allow "
                f"a mean from {lowest:.6g} to {most:.6g}. Change one of them."
            )
        mean = max(self.mean, lowest)
        return values(optimize.brentq(lambda slope: values(slope).mean() - mean, 0, STEEPEST))


class BandedLaw(NamedTuple):
    """Uniform within each band. If there is a mean, all bands lean alike towards one end, so as to give it."""

    name: str
    bands: Floats  # (bands, 3): from, to under, and share
    mean: float | None

    def steps(self, count: int, zeros: float = 0.0) -> Floats:
        """Return what `QuartileLaw.steps` does. Its `zeros` are taken from a first band that starts at 0."""
        (low, high, shares), levels = self.bands.T, (np.arange(count) + 0.5) / count
        band, unit = _steps(list(shares), count), 10.0 ** -DECIMALS[self.name]
        within = ((levels - (shares.cumsum() - shares)[band]) / shares[band]).clip(0, 1 - 1e-9)
        is_zero = (levels < zeros) & (low[band] == 0)

        def values(bend: float) -> Floats:
            # Whole units are counted down, so that no value reaches the end of its band.
            units = np.floor((high - low)[band] / unit * within ** np.exp(bend))
            return np.asarray((low[band] + unit * units) * ~is_zero)

        if self.mean is None:
            return values(0)
        lowest, most = values(MOST_BEND).mean(), values(-MOST_BEND).mean()
        if not lowest <= self.mean <= most:
            raise InputError(
                f"borrower.generator.mean_{self.name} = {self.mean:g} does not fit {self.name}_bands, which allow "
                f"a mean from {lowest:.6g} to {most:.6g}. Change one of them."
            )
        return values(optimize.brentq(lambda bend: values(bend).mean() - self.mean, -MOST_BEND, MOST_BEND, xtol=1e-7))


def _law(options: LoanGenerator, name: str) -> QuartileLaw | BandedLaw:
    if bands := getattr(options, BANDS[name]):
        return BandedLaw(name, np.array(bands), getattr(options, f"mean_{name}"))
    return QuartileLaw.of(options, name)


def _terms(options: LoanGenerator) -> dict[int, float]:
    """Return the share of each term, rising. A band's is divided among its usual terms, or else goes to its longest."""
    found = {} if options.term_bands else options.terms
    for low, high, share in options.term_bands:
        usual = {term: weight for term, weight in options.terms.items() if low < term <= high and weight} or {
            int(high): 1
        }
        found |= {term: share * weight / sum(usual.values()) for term, weight in usual.items()}
    return dict(sorted(found.items()))


def generated_loans(
    options: LoanGenerator, covers: Covers, count: int, seed: int, notify: Notify, threads: int = 1
) -> pl.DataFrame:
    rng, size = np.random.default_rng([seed, STREAM]), int(np.clip(count, FEWEST_STEPS, MOST_STEPS))
    laws = {
        name: _law(options, name).steps(size, options.interest_free * (name == "rate")).round(DECIMALS[name])
        for name in UNITS
    }
    insurable = (laws["age"] >= covers.youngest) & (laws["age"] <= covers.oldest)
    if not insurable.any():
        raise InputError("No synthetic age is within borrower.covers' limits. Change the ages of borrower.generator.")
    if insurable.mean() < 0.99:
        notify(f"{1 - insurable.mean():.0%} of the law of ages is beyond borrower.covers' limits, and is left out.")
    laws["age"], laws["amount"] = laws["age"][insurable], laws["amount"].clip(1)
    laws |= {name: _steps(shares, size) for name, shares in _shares(options).items()}
    laws["months"] = np.array(list(_terms(options)))[laws["months"].astype(int)]
    classes = {name: np.bincount(_classes(name, laws[name])) / laws[name].size for name in LINKED}
    levels = copula.levels(copula.correlation(classes, _dependence(options)), count, rng, threads)
    drawn = {
        name: laws[name][(level * laws[name].size).astype(int)] for name, level in zip(LINKED, levels, strict=True)
    }

    def some(share: float) -> Flags:
        return np.asarray(rng.random(count) < share)

    age, months, couple = drawn["age"], drawn["months"], drawn["couple"] == 1
    second_age = (age + rng.normal(0, options.age_gap, count)).round().clip(covers.youngest, covers.oldest)
    share = np.where(couple & ~some(options.fully_insured), 0.5, 1.0)
    insured_years = covers.death_until - np.where(couple, np.maximum(age, second_age), age)
    longest = np.minimum(np.minimum(months, 12 * insured_years), 12 * options.years_written)
    elapsed = (rng.random(count) * longest).astype(int)
    sexes, single = pl.Series(["F", "M"]), pl.Series(~couple)
    loans = pl.DataFrame(
        {
            "loan_id": numbered(count),
            "age": age + elapsed // 12,
            "sex": sexes.gather(drawn["man"]),
            "amount": drawn["amount"],
            "rate": drawn["rate"],
            "months": months,
            "elapsed_months": elapsed,
            "repayment": pl.Series(["level", "bullet"]).gather(some(options.bullets).astype(int)),
            "deferred_months": some(options.deferred) * np.minimum(options.deferred_months, months // 2),
            "share": share,
            "incapacity": drawn["incapacity"] == 1,
            "smoker": drawn["smoker"] == 1,
            "occupation": pl.Series(list(options.occupations)).gather(drawn["occupation"]),
            "second_age": pl.Series(second_age + elapsed // 12).set(single, None),
            "second_sex": sexes.gather(1 - drawn["man"]).set(single, None),
            "second_share": share * couple,
        }
    )

    def one_of(shares: Mapping[Any, float]) -> pl.Series:
        return pl.Series(list(shares)).gather(rng.permutation(_steps(list(shares.values()), count)))

    # These come last, and only if they are asked for, so that they change no other column.
    added = {name: one_of(shares) for name, shares in _categories(options).items()}
    return loans.with_columns(
        **{name: own & loans["incapacity"] if name in OPTIONS else own for name, own in added.items()}
    )


def _categories(options: LoanGenerator) -> dict[str, Mapping[Any, float]]:
    """Return the share of each value, in the columns that are drawn independently of all others."""
    taken = {name: share for name in (*OPTIONS, "unemployment") if (share := getattr(options, name))}
    found: dict[str, Mapping[Any, float]] = {name: {False: 1 - share, True: share} for name, share in taken.items()}
    return found | ({"waiting_months": options.waiting_months} if options.waiting_months else {}) | options.columns


def numbered(count: int) -> pl.Series:
    return "S" + pl.int_range(1, count + 1, eager=True).cast(pl.String).str.zfill(len(str(count)))


def against_targets(loans: pl.DataFrame, options: LoanGenerator) -> pl.DataFrame:
    """Return the rows of `loan_targets`."""
    return pl.DataFrame(list(_measures(loans, options)), LOAN_TARGETS.names, orient="row", strict=False)


def _measures(loans: pl.DataFrame, options: LoanGenerator) -> Iterator[tuple[str, str, float, float]]:
    columns = loans.select(
        "smoker",
        "incapacity",
        "months",
        "amount",
        "rate",
        age=pl.col("age") - pl.col("elapsed_months") // 12,
        couple=pl.col("second_age").is_not_null(),
        man=pl.col("sex") == "M",
        occupation=pl.col("occupation").cast(pl.Enum(list(options.occupations))).to_physical(),
    )
    found = {column.name: column.to_numpy().astype(float) for column in columns}
    terms, shares = np.array(list(_terms(options).items())).T
    of_terms = QuartileLaw("months", terms[np.searchsorted(shares.cumsum(), QUARTILES)], float(terms @ shares))
    for law in (*(_law(options, name) for name in UNITS), of_terms):
        unit, values = UNITS.get(law.name, "months"), found[law.name]
        if law.mean is not None:
            yield f"{law.name}: mean", unit, law.mean, float(values.mean())
        for low, high, share in getattr(options, BANDS[law.name]):
            inside = (low < values) & (values <= high) if law.name == "months" else (low <= values) & (values < high)
            yield f"{law.name} {low:,.10g} to {high:,.10g}: share", "decimal", share, float(inside.mean())
        if isinstance(law, BandedLaw):
            continue
        for label, target, reached in zip(
            ("first quartile", "median", "third quartile"), law.quartiles, np.quantile(values, QUARTILES), strict=True
        ):
            yield f"{law.name}: {label}", unit, float(target), float(reached)
    for name, setting in FLAGS.items():
        yield f"{name}: share", "decimal", getattr(options, setting), float(found[name].mean())
    for place, (name, share) in enumerate(options.occupations.items()):
        yield f"occupation = {name}: share", "decimal", share, float(np.mean(found["occupation"] == place))
    for name, wanted in _categories(options).items():
        column = loans[name].filter(loans["incapacity"]) if name in OPTIONS else loans[name]
        for value, share in wanted.items():
            if value is not False:
                label = name if value is True else f"{name} = {value}"
                yield f"{label}: share", "decimal", share, (column == value).sum() / max(len(column), 1)
    classes, targets = {name: _classes(name, values) for name, values in found.items()}, _dependence(options)
    for pair in combinations(LINKED, 2):
        yield " and ".join(pair), "cramer_v", targets.get(pair, 0.0), copula.cramer_v(*map(classes.__getitem__, pair))


def _shares(options: LoanGenerator) -> dict[str, list[float]]:
    flags = {name: [1 - getattr(options, setting), getattr(options, setting)] for name, setting in FLAGS.items()}
    return flags | {"occupation": list(options.occupations.values()), "months": list(_terms(options).values())}


def _steps(shares: list[float], count: int) -> Floats:
    return np.asarray(np.searchsorted(np.cumsum(shares[:-1]), (np.arange(count) + 0.5) / count))


def _classes(name: str, values: Floats) -> copula.Classes:
    if name in (*FLAGS, "occupation"):
        return values.astype(np.int64)
    return np.searchsorted(np.quantile(values, QUARTILES), values)


def _dependence(options: LoanGenerator) -> dict[copula.Pair, float]:
    return {(name, other): value for name, others in options.dependence.items() for other, value in others.items()}
