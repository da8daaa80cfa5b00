"""The settings of the protection line's model points."""

from typing import Annotated, Final, Literal, NamedTuple, Self, get_args

from pydantic import Field, model_validator

from maille.assets.settings.base import SettingsSection, option, parameter
from maille.assets.settings.compression import ERROR, POSITIVE

Method = Literal["calibrated", "nnls"]
Targets = Literal["values", "reserve", "bel", "pvfp", "correlated"]
Preclustering = Literal["none", "kmeans", "pca"]
CALIBRATED: Final = "calibrated"
VALUES: Final = "values"
CORRELATED: Final = "correlated"
NONE: Final = "none"
DEFAULT_POINTS = 900
POINTS_PER_GROUP = 3  # by default, when there are many groups
STUDY_FACTORS = (2 / 3, 1, 4)  # of the default budget


class Recipe(NamedTuple):
    method: Method = CALIBRATED
    targets: Targets = VALUES
    preclustering: Preclustering = NONE

    def fits(self, measure: str) -> bool:
        """Return whether it aims at a figure of the central run."""
        return self.targets in (VALUES, measure)


class PointsStudy(SettingsSection):
    budgets: list[Annotated[int, Field(ge=1, strict=True)]] | None = option(
        None, "Numbers of points. By default, 2/3, 1 and 4 times the default budget", min_length=1
    )
    targets: list[Targets] = option(list(get_args(Targets)), "Targets of NNLS to compare", min_length=1)
    preclustering: list[Preclustering] = option(
        list(get_args(Preclustering)), "Pre-clusterings of NNLS to compare", min_length=1
    )


class ProtectionPoints(SettingsSection):
    method: Method = option(CALIBRATED, "[Method](../guides/protection-points.md#methods): `calibrated` or `nnls`")
    points: int | None = option(
        None, f"Most model points. By default {DEFAULT_POINTS}, or {POINTS_PER_GROUP} a group if that is more", ge=1
    )
    targets: Targets = option(VALUES, "What NNLS keeps: `values`, `reserve`, `bel`, `pvfp` or `correlated`")
    preclustering: Preclustering = option(NONE, "How NNLS first cuts each group: `none`, `kmeans` or `pca`")
    seed: int | None = option(None, "Seed of the sample of candidates. By default, `seed`", ge=0)
    threshold: float = parameter(0.0003, ERROR, "On the total BEL and PVFP, beyond which a check warns", **POSITIVE)
    stress_threshold: float = parameter(0.003, ERROR, "On the same under each stress", **POSITIVE)
    margin_threshold: float = parameter(
        0.002, ERROR, "On the total cost of options, risk adjustment and CSM", **POSITIVE
    )
    study: PointsStudy = PointsStudy()

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.method, self.targets, self.preclustering)

    @model_validator(mode="after")
    def _options_of_nnls(self) -> Self:
        if self.method == CALIBRATED and self.recipe != Recipe():
            name = "targets" if self.targets != VALUES else "preclustering"
            raise ValueError(f"{name} applies to NNLS alone: set protection.compression.method to nnls, or remove it")
        return self
