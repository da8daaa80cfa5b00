"""What the user must be told of the protection contracts, and of the settings that value them."""

from datetime import date

import polars as pl

from maille.assets.assumptions.mortality import report_ages_outside
from maille.assets.protection.anniversaries import PREMIUMS_LEFT
from maille.assets.protection.basis import pricing_table
from maille.assets.settings.protection import BUILT_IN, ProtectionBook, ProtectionProduct
from maille.warehouse.dates import nearest_years
from maille.warehouse.errors import Notify
from maille.warehouse.readers.problems import counted, listed
from maille.warehouse.schema.protection import EXPERIENCE

PREMIUM_GAP = 0.01  # from the tariff, beyond which a premium is counted as different
CENT = 0.01
MANY_ENDING = 0.05  # share of the rows
COSTS = ("per_contract", "acquisition", "on_reserve", "on_claims")


def report_settings(chosen: ProtectionBook, given: pl.DataFrame, notify: Notify) -> None:
    """`given` are the contracts as they came, with no technical rate filled in."""
    default, used = ProtectionBook(), set(given["product"].unique())
    unrated = set(given["product"].filter(given["technical_rate"].is_null()).unique())
    for name in ("size", "mix"):
        if chosen.file and getattr(chosen, name) != getattr(default, name):
            notify(f"protection.{name} has no effect with protection.file.")
    if idle := [n for n, product in chosen.products.items() if n not in used and product != default.products.get(n)]:
        cure = "" if chosen.file else " Give them a share in protection.mix."
        notify(f"These protection.products have no contract, and so no effect: {listed(idle)}.{cure}")
    if chosen.file and (assumed := [name for name in BUILT_IN if name in used]):
        notify(
            f"These protection products are built in: {listed(assumed)}. The loadings, costs, lapses and profit "
            "sharing that you do not set are assumed. A product of another name starts with none."
        )
    if free := [
        n for n, product in chosen.products.items() if n in used and not any(getattr(product, c) for c in COSTS)
    ]:
        notify(f"These protection products have no expenses: {listed(free)}. Give them {', '.join(COSTS)}.")
    for name, product in chosen.products.items():
        usual = default.products.get(name) or ProtectionProduct(kind=product.kind)
        needs = {
            "surrender_penalty": (product.surrender, "it has no surrender value"),
            "penalty_years": (product.surrender and product.surrender_penalty, "it has no surrender_penalty"),
            "early_death": (product.waiting_years, "it has no waiting_years"),
            "technical_rate": (name in unrated, "each of its contracts has its own"),
        }
        for term, (is_met, cause) in needs.items():
            if name in used and not is_met and getattr(product, term) != getattr(usual, term):
                notify(f"protection.products.{name}.{term} has no effect: {cause}.")


def report_rows_of_several(contracts: pl.DataFrame, notify: Notify) -> None:
    if several := int((contracts["policy_count"] != 1).sum()):
        notify(
            f"{counted(several, 'protection row')} with a policy_count other than 1. Sums and premiums are taken as "
            "the row's totals: if they are for one contract, multiply them in the file."
        )


def report_weights(given: pl.DataFrame, notify: Notify) -> None:
    """`weight` alone may be the insured's."""
    if {"weight", "group_id"} <= set(given.columns):
        notify(
            "The protection file looks like exported model points, and its weight column is NOT applied. Unless you "
            "have done so, multiply policy_count, sum_assured, sum_at_issue, premium and reserve by it: see "
            "docs/protection-points.md."
        )


def report_last_months(contracts: pl.DataFrame, today: date, notify: Notify) -> None:
    """Few in a book of long covers, but half of one of yearly covers."""
    is_ending = nearest_years(pl.col("issue_date"), today) >= pl.col("term")
    ending = contracts.select(pl.col("reserve").filter(is_ending)).to_series()
    if len(ending) > MANY_ENDING * contracts.height:
        notify(
            f"{counted(len(ending), 'protection contract')} with under six months left, and {ending.sum():,.0f} euros "
            "of reserves. Steps are years, so each is given a whole year of cover, which overstates its deaths."
        )


def report_ages_outside_tables(contracts: pl.DataFrame, mortality: pl.DataFrame, notify: Notify) -> None:
    def lives(rows: pl.DataFrame, age: str) -> pl.DataFrame:
        return rows.group_by("sex", birth_year=pl.col("birth_date").dt.year(), age=age).agg(members=pl.len())

    report_ages_outside(
        mortality.filter(basis=EXPERIENCE), lives(contracts, "age"), lambda m: notify(f"Protection: {m}")
    )
    needed = contracts.select("product", "sex", "birth_date", "issue_age")
    for (name,), rows in sorted(needed.partition_by("product", as_dict=True).items()):
        found: list[str] = []
        report_ages_outside(pricing_table(mortality, name), lives(rows, "issue_age"), found.append)
        for message in found:
            notify(f"Prices of {name}, at issue: {message.replace(' in year 1', ' at once')}")


def report_negative_reserves(contracts: pl.DataFrame, notify: Notify) -> None:
    negative = contracts["reserve"].filter(contracts["reserve"] < -CENT)
    if len(negative):
        notify(
            f"{counted(len(negative), 'protection contract')} with a negative reserve, {negative.sum():,.0f} euros in "
            "all, as when death rates fall with age. It is not raised to 0; surrender values are."
        )


def report_premiums(stated: pl.DataFrame, notify: Notify) -> None:
    """`stated` are the contracts whose premium the file gives."""
    paying = stated.filter(PREMIUMS_LEFT)
    premium, tariff = pl.col("premium"), pl.col("tariff_premium")
    cases = {
        "of 0, and valued as paid up for their whole sum": (premium == 0) & (tariff > 0),
        "below the tariff, which raises their reserve (if profit sharing explains it, give sum_at_issue)": (
            (premium > 0) & (premium < tariff * (1 - PREMIUM_GAP))
        ),
        "above the tariff, which gives a margin as it is paid": premium > tariff * (1 + PREMIUM_GAP),
    }
    for meaning, case in cases.items():
        if (rows := paying.select("contract_id", premium, tariff).filter(case)).height:
            notify(
                f"{counted(rows.height, 'protection contract')} with a premium {meaning}: {rows['premium'].sum():,.0f} "
                f"euros a year against {rows['tariff_premium'].sum():,.0f}. The first is {listed(rows[:1, 0])}."
            )


def report_reserves(contracts: pl.DataFrame, notify: Notify) -> None:
    rows = contracts.select("stated_reserve", "reserve").drop_nulls()
    if rows.height:
        stated, computed = rows.sum().row(0)
        notify(
            f"The file's reserves are {stated:,.0f} euros, on {counted(rows.height, 'protection contract')}; the "
            f"pricing basis gives {computed:,.0f}. The valuation uses the latter: see "
            "reserve_gap in protection_summary."
        )
