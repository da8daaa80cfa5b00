"""Rating factors of loans: one for each value of a column, level or by age."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError, WrapValidator

from maille.assets.settings.base import SettingsSection, parameter
from maille.warehouse.schema.borrower.loans import COVERS, LAST_COVERED_AGE

HIGHEST_FACTOR = 100
YES_OR_NO = {"true": "yes", "false": "no"}
Points = tuple[tuple[int, float], ...]


def points_of(given: float | Points) -> Points:
    return given if isinstance(given, tuple) else ((0, given),)


def _checked(value: object, parse: Callable[[object], Any]) -> Any:
    try:
        found = parse(value)
    except ValidationError:
        found = ()
    points = points_of(found)
    if isinstance(value, bool) or not points or any(not 0 <= level <= HIGHEST_FACTOR for _, level in points):
        raise ValueError(f"expected a number from 0 to {HIGHEST_FACTOR}, or [age, number] points with whole ages")
    if any(a >= b for a, b in pairwise([-1, *(age for age, _ in points), LAST_COVERED_AGE + 1])):
        raise ValueError(f"the ages of the points must rise, from 0 to {LAST_COVERED_AGE}")
    return found


# One number, or [age, number] points that are joined by lines and level beyond the first and the last.
ByAge = Annotated[float | Points, Field(union_mode="left_to_right"), WrapValidator(_checked)]


def at_ages(given: float | Points, ages: Any) -> Any:
    import numpy as np

    return np.interp(ages, *np.transpose(points_of(given)))


def ages_of(curves: Iterable[float | Points]) -> list[int]:
    """Return the ages at which any of them has a point."""
    return sorted({age for curve in curves if isinstance(curve, tuple) for age, _ in curve})


class Factor(SettingsSection):
    death: ByAge = parameter(1.0, "factor", "On the death cover")
    incapacity: ByAge = parameter(1.0, "factor", "On the incapacity cover")
    unemployment: ByAge = parameter(1.0, "factor", "On the unemployment cover")

    @property
    def by_cover(self) -> list[float | Points]:
        return [getattr(self, cover) for cover in COVERS]

    @classmethod
    def mixed(cls, members: list[Self], weights: Iterable[Iterable[float]]) -> Self:
        """Return the mean of some factors at each age. `weights` are (COVERS, members), and each row adds up to 1."""
        means: dict[str, Any] = {}
        for cover, shares in zip(COVERS, weights, strict=True):
            curves = [getattr(member, cover) for member in members]
            ages = ages_of(curves)
            mean: Any = sum(share * at_ages(curve, ages or [0]) for curve, share in zip(curves, shares, strict=True))
            means[cover] = tuple(zip(ages, mean.tolist(), strict=True)) if ages else float(mean[0])
        return cls.model_construct(set(), **means)  # none counts as given, so it is mixed again if a member changes


Factors = dict[str, dict[str, Factor]]
Classes = dict[str, dict[str, dict[str, Annotated[float, Field(ge=0, le=1, strict=True)]]]]
OCCUPATIONS = {
    "executive": Factor(),
    "employee": Factor(death=1.2, incapacity=1.3),
    "self_employed": Factor(death=1.2, incapacity=1.1),
    "manual": Factor(death=1.6, incapacity=1.9),
}
OPTION_FACTORS = {"back_option": {"yes": Factor(incapacity=1.15)}, "mental_option": {"yes": Factor(incapacity=1.2)}}
RISK_FACTORS = {"smoker": {"yes": Factor(death=1.7, incapacity=1.25)}, "occupation": OCCUPATIONS} | OPTION_FACTORS
PRICE_FACTORS = {"smoker": {"yes": Factor(death=1.5, incapacity=1.25)}, "occupation": OCCUPATIONS} | OPTION_FACTORS


def factor_key(value: str) -> str:
    """Return one spelling for the ways of writing a factor's value."""
    return YES_OR_NO.get(value.lower(), value.lower())


def spelt(value: str, table: Iterable[str]) -> str:
    """Return a value as `table` spells it, if it is there."""
    return {factor_key(known): known for known in table}.get(factor_key(value), value)


def with_classes(factors: Factors, classes: Classes) -> Factors:
    """Return the factors with those of each new class: the mean of its members', for each cover that is not given."""
    found = dict(factors)
    for name in classes.keys() & factors.keys():
        table = found[name] = dict(factors[name])
        for new, shares in classes[name].items():
            members = [factors[name].get(spelt(member, table), Factor()) for member in shares]
            own = table.get(key := spelt(new, table), Factor())
            given = {cover: getattr(own, cover) for cover in own.model_fields_set}
            table[key] = Factor.mixed(members, [shares.values()] * len(COVERS)).model_copy(update=given)
    return found


def over_defaults(default: object, given: object) -> object:
    """Merge the factors given with the defaults, so that setting one leaves the others as they are."""
    default = vars(default) if isinstance(default, BaseModel) else default
    if not (isinstance(default, Mapping) and isinstance(given, Mapping)):
        return given
    keys = {YES_OR_NO.get(key, key) if "yes" in default else key: item for key, item in given.items()}
    return {**default, **{key: over_defaults(default.get(key), item) for key, item in keys.items()}}
