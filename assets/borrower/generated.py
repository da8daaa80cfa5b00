"""Loans drawn from the laws and the dependence of `[borrower.generator]`, and how near they come to them."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import optimize, special

from maille.assets.borrower import copula
from maille.assets.settings.borrower import Covers
from maille.assets.settings.loan_generator import LINKED, LoanGenerator
from maille.kernels.arrays import Flags, Floats
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.borrower.loans import LOANS
from maille.warehouse.schema.borrower.tariffs import LOAN_TARGETS

STREAM = 31  # keeps these draws apart from the others of the same seed
QUARTILES = np.array([0.25, 0.5, 0.75])
FEWEST_STEPS, MOST_STEPS = 2000, 200_000  # of a law
STEEPEST = 3.0  # slope of a tail: the logarithm's rise for one standard deviation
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
        """Read a law from the settings. Quartiles given alone drop the mean, and a mean alone scales them."""
        (quartiles, mean), (usual, usual_mean) = (
            (np.array(getattr(each, f"{name}_quartiles")), getattr(each, f"mean_{name}"))
            for each in (options, LoanGenerator())
        )
        if (quartiles == usual).all():
            return cls(name, quartiles * (mean / usual_mean), mean)
        return cls(name, quartiles, mean if f"mean_{name}" in options.model_fields_set else None)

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


def generated_loans(
    options: LoanGenerator, covers: Covers, count: int, seed: int, notify: Notify, threads: int = 1
) -> pl.DataFrame:
    rng, size = np.random.default_rng([seed, STREAM]), int(np.clip(count, FEWEST_STEPS, MOST_STEPS))
    laws = {
        name: QuartileLaw.of(options, name).steps(size, options.interest_free * (name == "rate")).round(DECIMALS[name])
        for name in UNITS
    }
    insurable = (laws["age"] >= covers.youngest) & (laws["age"] <= covers.oldest)
    if not insurable.any():
        raise InputError("No synthetic age is within borrower.covers' limits. Change borrower.generator.mean_age.")
    if insurable.mean() < 0.99:
        notify(f"{1 - insurable.mean():.0%} of the law of ages is beyond borrower.covers' limits, and is left out.")
    laws["age"], laws["amount"] = laws["age"][insurable], laws["amount"].clip(1)
    laws |= {name: _steps(shares, size) for name, shares in _shares(options).items()}
    laws["months"] = np.array(sorted(options.terms))[laws["months"].astype(int)]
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
    return pl.DataFrame(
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
    terms, shares = np.array(sorted(options.terms.items())).T
    of_terms = QuartileLaw("months", terms[np.searchsorted(shares.cumsum(), QUARTILES)], float(terms @ shares))
    for law in (*(QuartileLaw.of(options, name) for name in UNITS), of_terms):
        unit, values = UNITS.get(law.name, "months"), found[law.name]
        if law.mean is not None:
            yield f"{law.name}: mean", unit, law.mean, float(values.mean())
        for label, target, reached in zip(
            ("first quartile", "median", "third quartile"), law.quartiles, np.quantile(values, QUARTILES), strict=True
        ):
            yield f"{law.name}: {label}", unit, float(target), float(reached)
    for name, setting in FLAGS.items():
        yield f"{name}: share", "decimal", getattr(options, setting), float(found[name].mean())
    for place, (name, share) in enumerate(options.occupations.items()):
        yield f"occupation = {name}: share", "decimal", share, float(np.mean(found["occupation"] == place))
    classes, targets = {name: _classes(name, values) for name, values in found.items()}, _dependence(options)
    for pair in combinations(LINKED, 2):
        yield " and ".join(pair), "cramer_v", targets.get(pair, 0.0), copula.cramer_v(*map(classes.__getitem__, pair))


def _shares(options: LoanGenerator) -> dict[str, list[float]]:
    flags = {name: [1 - getattr(options, setting), getattr(options, setting)] for name, setting in FLAGS.items()}
    terms = [share for _, share in sorted(options.terms.items())]
    return flags | {"occupation": list(options.occupations.values()), "months": terms}


def _steps(shares: list[float], count: int) -> Floats:
    return np.asarray(np.searchsorted(np.cumsum(shares[:-1]), (np.arange(count) + 0.5) / count))


def _classes(name: str, values: Floats) -> copula.Classes:
    if name in (*FLAGS, "occupation"):
        return values.astype(np.int64)
    return np.searchsorted(np.quantile(values, QUARTILES), values)


def _dependence(options: LoanGenerator) -> dict[copula.Pair, float]:
    return {(name, other): value for name, others in options.dependence.items() for other, value in others.items()}
