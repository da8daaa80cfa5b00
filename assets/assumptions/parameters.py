"""The projection's parameters: from the settings to a table, and from that table to the kernel."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_type_hints

import polars as pl
from pydantic.fields import FieldInfo

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.model.loading import ModelCode
from maille.assets.model.rules import BUILT_IN, CompiledRule, rules_of
from maille.assets.runtime.fingerprint import restrict
from maille.assets.settings.base import leaves, unit_and_origin
from maille.assets.settings.funds import BY_SEGMENT, SECTIONS, overridden
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import Hedge
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.records import Corridor, Crediting, Expenses, Investment, Parameters
from maille.kernels.savings.rule_calls import NAMES
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS, CODE

MIXES = ("investment.unit_mix", "investment.unit_funds")
HEDGES, TREATIES = "investment.hedges", "assumptions.quota_shares"
GIVEN = "the user's settings"
RULES = "rules"  # the section of the user's rules, which is no setting
Row = tuple[str, float, str, str]


def parameter_table(settings: Settings) -> pl.DataFrame:
    """Return the table `assumptions`: the company's parameters, those that funds have apart, and the user's rules."""
    rows = []
    for name, value, declaration in leaves(settings):
        if name not in ("funds", "model.file"):
            origin = (unit_and_origin(declaration)[1] or "assumed") if value == declaration.default else GIVEN
            rows += _rows(name, value, declaration, origin)
    for fund, overrides in sorted(settings.funds.items()):
        for section, given in sorted(overrides.items()):
            company = getattr(settings, section)
            for key, value, declaration in leaves(overridden(company, given)):
                if key in given or value != getattr(company, key):
                    origin = GIVEN if key in given else "what the fund's equity and property leave"
                    rows += _rows(f"funds.{fund}.{section}.{key}", value, declaration, origin)
    table = pl.DataFrame(rows, schema=ASSUMPTIONS.names, orient="row")
    if settings.model.file is None or not (rules := rules_of(code := ModelCode.read(settings.model.file))):
        return table
    own = [
        (f"{_prefix(fund)}{RULES}.{name}", float(rule.line), "line", code.name, code.text)
        for (fund, name), rule in rules.items()
    ]
    return pl.concat([table, pl.DataFrame(own, [*ASSUMPTIONS.names, CODE.name], orient="row")], how="diagonal")


def default_parameters() -> pl.DataFrame:
    """Return the table `assumptions` at the defaults, for the parameters that the code of an old run did not have."""
    return parameter_table(restrict(Settings(), PARAMETERS))


def _rows(name: str, value: Any, declaration: FieldInfo, origin: str) -> list[Row]:
    unit = unit_and_origin(declaration)[0]
    if name in MIXES:
        return [(key, share, "share", origin) for key, share in _shares(name, value)]
    if name.endswith(BY_SEGMENT):
        return [(key, cost, unit, origin) for key, cost in _shares(name, value)]
    if name == HEDGES:
        hedges = ((f"{name}.{fund}.{n}", each) for fund in sorted(value) for n, each in enumerate(value[fund], 1))
        return [row for key, each in hedges for row in _hedge(key, each)]
    if name == TREATIES:
        units = {"share": "share", "commission": "yearly rate"}
        return [
            (f"{name}.{fund}.{term}", getattr(value[fund], term), units[term], GIVEN)
            for fund in sorted(value)
            for term in units
        ]
    if isinstance(value, str):  # a choice, by its place among those declared
        choices = get_args(declaration.annotation)
        codes = ", ".join(f"{number} for {choice}" for number, choice in enumerate(choices))
        return [(name, float(choices.index(value)), codes, origin)]
    return [] if value is None or isinstance(value, dict) else [(name, float(value), unit or "switch", origin)]


def _shares(name: str, value: Any) -> Iterator[tuple[str, float]]:
    for key, item in sorted(value.items()):
        yield from _shares(f"{name}.{key}", item) if isinstance(item, dict) else [(f"{name}.{key}", item)]


def _hedge(name: str, hedge: Hedge) -> list[Row]:
    """Return the rows of a hedge's terms. A put has the level of its index too, which a shock on equity moves."""
    terms = {"notional": (hedge.notional, "euros"), "years": (hedge.years, "years")}
    if hedge.kind == "put":
        terms |= {"strike": (hedge.strike, "share"), "level": (1, "share")}
    else:
        terms |= {"strike": (hedge.strike, "yearly rate"), "rate_term": (hedge.rate_term, "years")}
    return [(f"{name}.{hedge.kind}.{term}", float(value), unit, GIVEN) for term, (value, unit) in terms.items()]


def entries(assumptions: pl.DataFrame, setting: str) -> dict[str, dict[str, float]]:
    """Return the values of a setting that is a table, by entry and then by name."""
    found: dict[str, dict[str, float]] = {}
    for key, value in assumptions.select("setting", "value").iter_rows():
        if key.startswith(f"{setting}."):
            entry, _, name = key.removeprefix(f"{setting}.").rpartition(".")
            found.setdefault(entry, {})[name] = value
    return found


def named_funds(assumptions: pl.DataFrame) -> dict[str, str]:
    """Return the funds that have settings or rules of their own, each with the place that names it."""
    pattern = re.compile(rf"funds\.(.*?)\.({'|'.join((*SECTIONS, RULES))})\.", re.DOTALL)
    rows = ((pattern.match(row["setting"]), row) for row in assumptions.iter_rows(named=True))
    return {
        found[1]: f"{row['origin']}, line {row['value']:.0f}" if found[2] == RULES else f"funds.{found[1]}"
        for found, row in rows
        if found
    }


def investment_policy(assumptions: pl.DataFrame, fund: str | None = None) -> dict[str, float]:
    """Return the settings of `[investment]` that have a value, by their name within it: a fund's, or the company's."""
    rows = in_force(assumptions, fund).items()
    return {name.removeprefix("investment."): row["value"] for name, row in rows if name.startswith("investment.")}


def fund_rules(assumptions: pl.DataFrame, fund: str) -> FundRules:
    rows = in_force(assumptions, fund)

    def section(kind: Any, prefix: str) -> Any:
        casts = {name: cast for name, cast in get_type_hints(kind).items() if name not in kind._field_defaults}
        return kind(**{name: cast(rows[f"{prefix}.{name}"]["value"]) for name, cast in casts.items()})

    def rule(name: str) -> CompiledRule:
        row = rows.get(f"{RULES}.{name}")
        return (
            CompiledRule(ModelCode(row["origin"], row[CODE.name]), int(row["value"])) if row else BUILT_IN_RULES[name]
        )

    parameters = Parameters(
        section(Corridor, "assumptions.corridor"),
        section(Expenses, "expenses"),
        section(Investment, "investment"),
        section(Crediting, "crediting"),
        tax_rate=rows["assumptions.tax_rate"]["value"],
        impairment_threshold=rows["investment.impairment_threshold"]["value"],
        dynamic_lapses=rows["assumptions.dynamic_lapse"]["value"],
    )
    return FundRules(fund, parameters, {name: rule(name) for name in NAMES})


def in_force(assumptions: pl.DataFrame, fund: str | None) -> Mapping[str, Mapping[str, Any]]:
    """Return the rows that apply to a fund, under the names that the company's have."""
    rows, prefix = {row["setting"]: row for row in assumptions.iter_rows(named=True)}, _prefix(fund)
    return rows | {name.removeprefix(prefix): row for name, row in rows.items() if name.startswith(prefix)}


def _prefix(fund: str | None) -> str:
    return "" if fund is None else f"funds.{fund}."


BUILT_IN_RULES = {name: rule for (_, name), rule in rules_of(BUILT_IN).items()}
