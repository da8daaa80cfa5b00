"""Turns each sensitivity of the settings into a shock, and into the tables that it changes."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl
from pydantic import BaseModel, ValidationError

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.assumptions.parameters import parameter_table
from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.factors import discount_factors
from maille.assets.market.scenarios import parameters as calibration
from maille.assets.market.scenarios.generation import generate
from maille.assets.market.scenarios.moves import with_equity_volatility_times
from maille.assets.market.scenarios.rate_models import with_rate_volatility_times
from maille.assets.runtime.fingerprint import restrict
from maille.assets.runtime.reader import Read, reading
from maille.assets.settings.base import leaves, unit_and_origin
from maille.assets.settings.root import Scenarios, Settings
from maille.assets.settings.sensitivities import Sensitivity, did_you_mean
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.calibration import SCENARIO_PARAMETERS

# A fact of the opening balance sheet, a key of the model points, and a file that would be in no fingerprint.
FIXED = re.compile(r"crediting\.last_rate|expenses\.per_contract_by_segment|^model\.")
RATE_MOVES = {"curve": "Spot rates", "target_rate": "Market rate behind the crediting target"}
RELATIVE_MOVES = {
    "equity": "Equity and unit-linked reserves",
    "property": "Property",
    "rate_volatility": "Rate volatility",
    "equity_volatility": "Equity volatility",
    "lapses": "Structural lapses",
    "dynamic_lapses": "Dynamic lapses",
    "mortality": "Death rates",
    "expenses": "Expenses other than commissions",
    "incapacity": "Rates of incapacity",
}


class Case(NamedTuple):
    """One sensitivity. `settings` have its own values, and `shock` its moves."""

    name: str
    labels: dict[str, Any]  # the first columns of its rows
    shock: Shock
    settings: Settings
    changes_parameters: bool
    draws_again: bool  # whether it changes the scenarios' model, and not only their curve

    @property
    def changes_tables(self) -> bool:
        return self.changes_parameters or self.draws_again

    def assumptions(self) -> pl.DataFrame:
        return parameter_table(restrict(self.settings, PARAMETERS))

    def tables(self, read: Read) -> Read:
        """Return `read`, with the parameters and the scenarios of these settings in place of the published ones."""
        own, options = {ASSUMPTIONS: self.assumptions()}, self.settings.scenarios
        if self.draws_again:
            # Any warning on the number of scenarios was given with the valuation's own.
            seed = self.settings.seed if options.seed is None else options.seed
            own |= generate(options, seed, discount_factors(read(YIELD_CURVE)), lambda _: None)
        return reading(own, read)


def cases_of(read: Read, settings: Settings, notify: Notify) -> list[Case]:
    """Return the sensitivities to value, the base first, or none if they are turned off."""
    chosen = list(settings.sensitivities.chosen())
    if settings.scenarios.file and (left_out := [name for name, _, each in chosen if _needs_draws(each)]):
        names = ", ".join(left_out)
        notify(f"Scenarios from a file cannot be drawn again, so these sensitivities are left out: {names}.")
        chosen = [each for each in chosen if each[0] not in left_out]
    base = settings.model_copy(update={"scenarios": calibration.fitted(settings.scenarios, read(SCENARIO_PARAMETERS))})
    return [_case(position, *each, base) for position, each in enumerate(chosen)]


def _case(position: int, name: str, family: str, moves: Sensitivity, base: Settings) -> Case:
    options = (own := settings_under(name, moves, base)).scenarios
    if moves.rate_volatility:
        options = with_rate_volatility_times(options, 1 + moves.rate_volatility)
    if moves.equity_volatility:
        options = with_equity_volatility_times(options, 1 + moves.equity_volatility)
    shock = Shock(
        rates=moves.curve,
        deaths=moves.mortality,
        first_incidence=moves.incapacity,
        incidence=moves.incapacity,
        **moves.model_dump(include={"equity", "property", "lapses", "dynamic_lapses", "expenses", "target_rate"}),
    )
    labels = {"sensitivity": name, "position": position, "family": family, "description": _describe(moves)}
    # The other sections, such as those of protection, take no value from a sensitivity.
    sections = {key.partition(".")[0] for key in moves.set}
    settings = base.model_copy(update={each: getattr(own, each) for each in sections} | {"scenarios": options})
    return Case(name, labels, shock, settings, bool(moves.set), _values(options) != _values(base.scenarios))


def _needs_draws(moves: Sensitivity) -> bool:
    return bool(moves.rate_volatility or moves.equity_volatility) or any(k.startswith("scenarios.") for k in moves.set)


def _describe(sensitivity: Sensitivity) -> str:
    moves = {name: size for name, size in vars(sensitivity).items() if size}
    parts = [
        *(f"{words} {moves[name] * 1e4:+g} bp" for name, words in RATE_MOVES.items() if name in moves),
        *(f"{words} {moves[name] * 100:+g}%" for name, words in RELATIVE_MOVES.items() if name in moves),
        *(f"{name} = {json.dumps(value)}" for name, value in sorted(sensitivity.set.items())),
    ]
    return sensitivity.description or "; ".join(parts) or "No change"


def settings_under(name: str, sensitivity: Sensitivity, settings: Settings) -> Settings:
    """`settings` with the sensitivity's own values, held to the same rules as any others."""
    if not sensitivity.set:
        return settings
    place = f"sensitivities.custom.{name}.set"
    # The scenarios' options would change the draws.
    allowed = [key for key, _, _ in leaves(restrict(settings, PARAMETERS)) if not FIXED.search(key)]
    allowed += [key for key, _, field in leaves(settings.scenarios, "scenarios.") if any(unit_and_origin(field))]
    # An entry of a table, such as investment.unit_mix.bonds, belongs to the setting that holds the table.
    owners = {key: next((each for each in allowed if key.startswith(f"{each}.")), key) for key in sensitivity.set}
    for given, key in owners.items():
        if key not in allowed or FIXED.search(key := given if key == "funds" else key):
            raise InputError(
                f"{place}: {key} is not a parameter of the projection or of the scenarios' model. "
                f"{did_you_mean(key, allowed)}. For any other change, compare two refreshes with `maille diff`."
            )
    shared = restrict(settings, ("scenarios", "assets.longest_bond", *PARAMETERS))
    values = {key: value for key, value, _ in leaves(shared)}
    # Entries given to a default mix replace it, as in a settings file.
    if "investment.unit_mix" in owners.values() and not settings.was_set("investment.unit_mix"):
        del values["investment.unit_mix"]
    try:
        own = _settings_from(values | sensitivity.set)
    except ValidationError as error:
        problem = error.errors()[0]
        parts = (place, ".".join(map(str, problem["loc"])), problem["msg"].removeprefix("Value error, "))
        raise InputError(": ".join(filter(None, parts)) + ".") from None
    in_force = [name.partition("[")[0] for name in calibration.parameter_table(own.scenarios, {})["setting"]]
    if unused := [key for key in owners.values() if key.startswith("scenarios.") and key not in in_force]:
        raise InputError(f"{place}: {unused[0]} has no effect on the models in use. See the table scenario_parameters.")
    return own


def _settings_from(values: Mapping[str, Any]) -> Settings:
    """The settings that have these values, by dotted name, and defaults elsewhere."""
    nested: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        inner = nested
        for section in sections:
            # A table is copied, as it may be the valuation's own. Entries given to a single value replace it.
            held = inner.get(section)
            inner[section] = dict(held) if isinstance(held, dict | BaseModel) else {}
            inner = inner[section]
        inner[name] = value
    return Settings.model_validate(nested)


def _values(options: Scenarios) -> list[Any]:
    return [value for _, value, _ in leaves(options)]
