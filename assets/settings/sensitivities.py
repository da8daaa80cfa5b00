"""The settings of the sensitivities."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from pydantic import ValidationError, field_validator, model_validator

from maille.assets.settings.base import SettingsSection, option, parameter

BASE = "base"
REGULATION = "Delegated Regulation (EU) 2015/35, article"
RELATIVE = "relative change"

# Name: family, the move and its direction. The move's size is the setting of the same name.
BUILT_IN = {
    "curve_up": ("curve", "curve", 1),
    "curve_down": ("curve", "curve", -1),
    "equity_down": ("equity", "equity", -1),
    "property_down": ("equity", "property", -1),
    "rate_volatility_up": ("volatility", "rate_volatility", 1),
    "equity_volatility_up": ("volatility", "equity_volatility", 1),
    "lapses_up": ("lapses", "lapses", 1),
    "lapses_down": ("lapses", "lapses", -1),
    "dynamic_lapses_up": ("lapses", "dynamic_lapses", 1),
    "mortality_up": ("mortality", "mortality", 1),
    "expenses_up": ("expenses", "expenses", 1),
    "target_rate_up": ("crediting", "target_rate", 1),
}
REMOVABLE = ("investment.hedges", "assumptions.quota_shares")  # an empty table in `set` takes these away


class Sensitivity(SettingsSection):
    """What one sensitivity changes. Moves are signed, and apply after `set`."""

    description: str = option("", "Shown in place of the list of its changes")
    curve: float = option(0.0, "Added to every spot rate", ge=-0.1, le=0.1)
    equity: float = option(0.0, "Relative change of equity and of unit-linked reserves", gt=-1, le=10)
    property: float = option(0.0, "Relative change of property", gt=-1, le=10)
    rate_volatility: float = option(0.0, "Relative change", ge=-1, le=2)
    equity_volatility: float = option(0.0, "Relative change", ge=-1, le=2)
    lapses: float = option(0.0, "Relative change of structural lapses, total and partial", ge=-1, le=10)
    dynamic_lapses: float = option(0.0, "Relative change of dynamic lapses", ge=-1, le=10)
    mortality: float = option(0.0, "Relative change of death rates", ge=-1, le=10)
    expenses: float = option(0.0, "Relative change of all expenses but commissions", ge=-1, le=10)
    incapacity: float = option(0.0, "Relative change of the rates of incapacity, for loans", ge=-1, le=10)
    target_rate: float = option(0.0, "Added to the market rate, which the target and savers follow", ge=-0.1, le=0.1)
    set: dict[str, Any] = option({}, "Other values for parameters, by their dotted names")

    @field_validator("set")
    @classmethod
    def _by_dotted_name(cls, values: dict[str, Any]) -> dict[str, Any]:
        return dict(dotted(values))


class Sensitivities(SettingsSection):
    enabled: bool = option(True, "`false`: no sensitivity is valued, and the table is empty")
    run: list[str] | None = option(None, "Names of the built-in sensitivities to value. By default, all twelve")
    curve: float = parameter(0.01, "yearly rate", "Added to, and taken from, every spot rate", ge=0, le=0.1)
    equity: float = parameter(0.39, RELATIVE, "Fall of equity and of units", f"{REGULATION} 169", ge=0, lt=1)
    property: float = parameter(0.25, RELATIVE, "Fall of property", f"{REGULATION} 174", ge=0, lt=1)
    rate_volatility: float = parameter(0.25, RELATIVE, "Rise of `scenarios.rate_volatility`", ge=0, le=2)
    equity_volatility: float = parameter(0.25, RELATIVE, "Rise of `scenarios.equity_volatility`", ge=0, le=2)
    lapses: float = parameter(0.5, RELATIVE, "Rise and fall of structural lapses", f"{REGULATION} 142", ge=0, le=1)
    dynamic_lapses: float = parameter(0.5, RELATIVE, "Rise of dynamic lapses, both ways", ge=0, le=10)
    mortality: float = parameter(0.15, RELATIVE, "Rise of death rates", f"{REGULATION} 137", ge=0, le=10)
    expenses: float = parameter(0.1, RELATIVE, "Rise of expenses, not commissions", f"{REGULATION} 140", ge=0, le=10)
    target_rate: float = parameter(0.005, "yearly rate", "Rise of the market rate that sets the target", ge=0, le=0.1)
    # Plain tables, so that they are published as JSON like any other setting.
    custom: dict[str, dict[str, Any]] = option(
        {}, "Your own sensitivities, by name: see [analysis](../guides/analysis.md)"
    )

    def chosen(self) -> Iterator[tuple[str, str, Sensitivity]]:
        """Yield the name, family and moves of each sensitivity to value, in order."""
        if self.enabled:
            yield BASE, BASE, Sensitivity()
            for name in BUILT_IN if self.run is None else dict.fromkeys(self.run):
                family, move, direction = BUILT_IN[name]
                yield name, family, Sensitivity(**{move: direction * getattr(self, move)})
            yield from ((name, "custom", Sensitivity(**self.custom[name])) for name in sorted(self.custom))

    @model_validator(mode="after")
    def _all_known(self) -> Self:
        for name in self.run or ():
            if name not in BUILT_IN:
                hint = "Your own always run: remove it" if name in self.custom else did_you_mean(name, BUILT_IN)
                raise ValueError(f"run lists {name}, which is not a built-in sensitivity. {hint}")
        for name, values in self.custom.items():
            if name == BASE or name in BUILT_IN:
                raise ValueError(f"custom.{name} has the name of a built-in sensitivity: choose another")
            try:
                shock = Sensitivity.model_validate(values)
            except ValidationError as error:
                key, problem = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"].removeprefix("Value error, ")
                if key not in Sensitivity.model_fields or isinstance(values[key], Mapping):
                    problem = f"not a move. Put settings under `set`. {did_you_mean(key, Sensitivity.model_fields)}"
                raise ValueError(f"custom.{name}.{key}: {problem[0].lower()}{problem[1:]}") from None
            if not shock.set and not shock.model_fields_set - {"description", "set"}:
                raise ValueError(f"custom.{name} changes nothing: give it a move, such as curve = 0.005, or `set`")
        return self


def did_you_mean(name: str, known: Iterable[str]) -> str:
    return f"The nearest is {difflib.get_close_matches(name, list(known), n=1, cutoff=0)[0]}"


def dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value under its dotted name, since TOML nests a dotted key that is not in quotes."""
    for name, value in values.items():
        if isinstance(value, Mapping) and (value or not (prefix + name).startswith(REMOVABLE)):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
