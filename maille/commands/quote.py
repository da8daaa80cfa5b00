"""`maille quote`."""

import json
from typing import Annotated, Any, Literal

import typer

from maille.api.quote import priced
from maille.commands.options import Config, Overrides, Warehouse
from maille.warehouse.errors import InputError
from maille.warehouse.schema.borrower.loans import Basis
from maille.warehouse.storage.store import DEFAULT_FOLDER

LINES = {
    "instalment": "Instalment of the loan, a month",
    "premium": "Premium with tax, first month",
    "premium_before_tax": "  before tax",
    "total_premiums": "Premiums with tax, over the whole loan",
    "taea": "Annual effective rate of the insurance (TAEA)",
    "death_rate": "Yearly rate before tax, at first: death",
    "incapacity_rate": "  incapacity",
    "unemployment_rate": "  unemployment",
    "pure_premium": "Pure premium, as a present value",
    "pure_death": "  death and loss of autonomy",
    "pure_incapacity": "  incapacity and disability",
    "pure_unemployment": "  unemployment",
}


def _option(name: str, meaning: str) -> Any:
    return typer.Option(f"--{name}", help=meaning, show_default=False)


def _switch(name: str, meaning: str) -> Any:
    return _option(f"{name}/--no-{name}", meaning)


def command(
    age: Annotated[int, _option("age", "Of the borrower, in completed years.")],
    amount: Annotated[float, _option("amount", "Capital lent, in euros.")],
    rate: Annotated[float, _option("rate", "Nominal yearly rate of the loan: 0.035 is 3.5%.")],
    months: Annotated[int, _option("months", "Term, deferral included.")],
    repayment: Annotated[Literal["level", "bullet"] | None, _option("repayment", "By default, level.")] = None,
    deferred_months: Annotated[int | None, _option("deferred-months", "First months without repayment.")] = None,
    deferral: Annotated[Literal["partial", "total"] | None, _option("deferral", "Total: no interest is paid.")] = None,
    share: Annotated[float | None, _option("share", "Of the loan that is insured. By default, 1.")] = None,
    incapacity: Annotated[bool | None, _switch("incapacity", "By default, it is covered.")] = None,
    waiting_months: Annotated[int | None, _option("waiting-months", "Unpaid start of a stoppage.")] = None,
    partial_disability: Annotated[bool | None, _switch("partial-disability", "Cover it too.")] = None,
    back_option: Annotated[bool | None, _switch("back-option", "Cover back conditions in full.")] = None,
    mental_option: Annotated[bool | None, _switch("mental-option", "Cover mental illness in full.")] = None,
    waiver: Annotated[bool | None, _switch("waiver", "Waive premiums during a stoppage.")] = None,
    unemployment: Annotated[bool | None, _switch("unemployment", "Cover it too.")] = None,
    basis: Annotated[Basis | None, _option("basis", "A level rate on that capital, or one by age.")] = None,
    smoker: Annotated[bool | None, _switch("smoker", "By default, no.")] = None,
    occupation: Annotated[str | None, _option("occupation", "A class that has a rating factor.")] = None,
    second_age: Annotated[int | None, _option("second-age", "Of a second borrower.")] = None,
    second_share: Annotated[float | None, _option("second-share", "Of the loan, insured on them.")] = None,
    factors: Annotated[
        list[str] | None, typer.Option("--with", metavar="COLUMN=VALUE", help="Any other rating factor. Repeatable.")
    ] = None,
    output: Annotated[Literal["text", "table", "json"], typer.Option("--format", help="How to print it.")] = "text",
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Price the cover of one new loan. Uses no warehouse."""
    loan: dict[str, Any] = {"age": age, "amount": amount, "rate": rate, "months": months, "repayment": repayment}
    loan |= {"deferred_months": deferred_months, "deferral": deferral, "share": share, "incapacity": incapacity}
    loan |= {"basis": basis, "smoker": smoker, "occupation": occupation}
    loan |= {"second_age": second_age, "second_share": second_share}
    loan |= {"waiting_months": waiting_months, "partial_disability": partial_disability, "waiver": waiver}
    loan |= {"back_option": back_option, "mental_option": mental_option, "unemployment": unemployment}
    flags = {name: "--" + name.replace("_", "-") for name in loan}
    for factor in factors or ():
        name, equals, value = (part.strip() for part in factor.partition("="))
        if not equals or loan.get(name) is not None:
            raise InputError(f"Cannot read --with {factor}: write column=value, once for each column.")
        loan[name] = value
    price = priced(loan, config, overrides or (), lambda name: flags.get(name, name))
    if output == "json":
        print(json.dumps(price))
        return
    for name in (name for name in LINES if name in price):
        label, is_rate = LINES[name], name.endswith(("rate", "taea"))
        print(f"{label:<46}" + (f"{price[name] * 100:>14,.3f} %" if is_rate else f"{price[name]:>14,.2f} EUR"))
