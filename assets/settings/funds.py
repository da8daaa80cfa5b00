"""The settings of one fund: the company's, with those that `[funds.NAME]` overrides."""

import difflib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import ValidationError

from maille.assets.settings.savings import PLACES, Crediting, Expenses, Investment

Overrides = Mapping[str, Mapping[str, Any]]  # of one fund, by section
UnitCosts = Mapping[tuple[str | None, str], float]  # by fund, or None for any, and by segment
Section = TypeVar("Section", Crediting, Investment, Expenses)

SECTIONS: dict[str, type[Crediting | Investment | Expenses]] = {
    "crediting": Crediting,
    "investment": Investment,
    "expenses": Expenses,
}
BY_SEGMENT = "per_contract_by_segment"
# Settings that no fund has apart, and what to write instead.
COMPANY_WIDE = {
    "last_rate_by_fund": "set last_rate here",
    "hedges": "set investment.hedges, which is by fund",
    "unrated_credit_step": "rate the bonds in the holdings",
    **{
        name: "give contracts a unit_fund, and its mix in investment.unit_funds"
        for name in Investment.model_fields
        if name.startswith("unit_")
    },
}


def overridden(company: Section, own: Mapping[str, Any]) -> Section:
    """Return a section with a fund's `own` values."""
    if not own:
        return company
    values = vars(company) | dict(own)
    if isinstance(company, Investment):
        with suppress(TypeError, ValueError):  # which the section words better
            values["bonds"] = own.get("bonds", allocation(vars(company), own)["bonds"])
    return type(company).model_validate(values)


def allocation(company: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, float]:
    """Return a fund's shares of bonds, equity and property. Bonds that it does not set make room for the others."""
    shares = {name: float(own.get(name, company[name])) for name in PLACES}
    left = round(1 - shares["equity"] - shares["property"], 15)
    return shares if "bonds" in own or not own else shares | {"bonds": min(shares["bonds"], max(left, 0.0))}


def check_fund(name: str, overrides: Overrides, company: Mapping[str, Any]) -> None:
    """Raise a ValueError unless a fund's overrides go with the `company`'s sections."""
    for section, own in overrides.items():
        if section not in SECTIONS:
            raise ValueError(f"funds.{name}.{section} is not a section. A fund has {', '.join(SECTIONS)}")
        place, known = f"funds.{name}.{section}", SECTIONS[section].model_fields
        for key in own:
            if key in COMPANY_WIDE:
                raise ValueError(f"{place}.{key} is the same in every fund: {COMPANY_WIDE[key]}")
            if key not in known:
                nearest = difflib.get_close_matches(key, known, n=1, cutoff=0)[0]
                raise ValueError(f"{place}.{key} is not a setting. The nearest is {nearest}")
        try:
            overridden(company[section], own)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ")
            raise ValueError(f"{'.'.join(map(str, (place, *problem['loc'])))}: {cause[0].lower()}{cause[1:]}") from None
    if "last_rate" in overrides.get("crediting", ()) and name in company["crediting"].last_rate_by_fund:
        raise ValueError(f"funds.{name}.crediting.last_rate and crediting.last_rate_by_fund are both set: keep one")


def fund_values(funds: Mapping[str, Overrides], section: str, key: str) -> dict[str, Any]:
    """Return one setting in each fund that has its own."""
    return {name: own[section][key] for name, own in funds.items() if key in own.get(section, ())}


def unit_costs(company: Mapping[str, float], funds: Mapping[str, Overrides]) -> UnitCosts:
    """Return the cost of a contract by fund and segment, from the `company`'s by segment. Funds' own come first."""
    by_fund = [*fund_values(funds, "expenses", BY_SEGMENT).items(), (None, company)]
    return {(fund, segment): float(cost) for fund, costs in by_fund for segment, cost in costs.items()}
