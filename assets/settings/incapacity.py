"""The settings of the laws of incapacity and disability."""

from typing import Any

from maille.assets.settings.base import Section, parameter

SHARE: dict[str, Any] = {"ge": 0, "le": 1}
GROWTH: dict[str, Any] = {"ge": -0.2, "le": 0.2}


class AssumedLaws(Section):
    pivot_age: int = parameter(40, "years", "Age at which the other figures apply", ge=18, le=70)
    incidence: float = parameter(0.03, "yearly rate", "Probability of a stoppage, for a man", **SHARE)
    incidence_growth: float = parameter(0.025, "a year of age", "Growth of `incidence`", **GROWTH)
    women: float = parameter(1.2, "factor", "Incidence of women over that of men", ge=0, le=10)
    scale: float = parameter(2.0, "months", "Incapacity outlasts m months with chance (1 + m / scale) ^ -shape", gt=0)
    scale_growth: float = parameter(0.02, "a year of age", "Growth of `scale`, with the age at entry", **GROWTH)
    shape: float = parameter(1.3, "exponent", "The higher, the sooner incapacity ends", gt=0, le=20)
    longest: int = parameter(
        36, "months", "Longest incapacity", "Code de la sécurité sociale, R323-1: three years", ge=2, le=120
    )
    passage: float = parameter(0.005, "monthly rate", "Probability of passing from incapacity to disability", **SHARE)
    passage_growth: float = parameter(0.03, "a year of age", "Growth of `passage`, with the age at entry", **GROWTH)
    last_passage: float = parameter(0.65, "share", "Of those who reach the last month of incapacity", **SHARE)
    disability_exit: float = parameter(0.025, "yearly rate", "Probability that disability ends", **SHARE)
    disability_exit_growth: float = parameter(0.02, "a year of age", "Growth of `disability_exit`", **GROWTH)


class IncapacityLaws(Section):
    assumed: AssumedLaws = AssumedLaws()
