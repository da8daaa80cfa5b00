"""What the user must be told of the protection contracts, and of the settings that value them."""

import polars as pl

from maille.assets.assumptions.laws.mortality import report_ages_outside
from maille.assets.protection.anniversaries import PREMIUMS_LEFT
from maille.assets.protection.basis import Products, is_unisex, pricing_table
from maille.assets.settings.protection import BUILT_IN, UNISEX_SINCE, ProtectionProduct, ProtectionSettings
from maille.warehouse.errors import Caution, Notify, Severity, as_notice, severity_of
from maille.warehouse.schema.protection.book import EXPERIENCE
from maille.warehouse.text import counted, listed

PREMIUM_GAP = 0.01  # from the tariff, beyond which a premium is counted as different
NOTABLE_GAP = 0.1  # of all the tariff's premiums. Assumed: beyond it, a unit or the pricing basis is likely wrong
COSTS = ("per_contract", "acquisition", "on_reserve", "on_claims")


def report_settings(chosen: ProtectionSettings, given: pl.DataFrame, notify: Notify) -> None:
    """Report the settings that have no effect or are assumed. `given` are the contracts as they came."""
    default, used = ProtectionSettings(), set(given["product"].unique())
    unrated = set(given["product"].filter(given["technical_rate"].is_null()).unique())
    for name in ("size", "mix"):
        if chosen.file and getattr(chosen, name) != getattr(default, name):
            notify(f"protection.{name} has no effect with protection.file.")
    if chosen.step == "year" and "premium_frequency" in (*chosen.defaults, *chosen.columns):
        notify('premium_frequency has no effect: it needs protection.step = "month".')
    if idle := [n for n, product in chosen.products.items() if n not in used and product != default.products.get(n)]:
        cure = "" if chosen.file else " Give them a share in protection.mix."
        notify(f"These protection.products have no contract, and so no effect: {listed(idle)}.{cure}")
    if chosen.file and (assumed := [name for name in BUILT_IN if name in used]):
        notify(
            Caution(
                f"These protection products are built in: {listed(assumed)}. The loadings, costs, lapses and profit "
                "sharing that you do not set are assumed. A product of another name starts with none."
            )
        )
    costless = (name for name, product in chosen.products.items() if not any(getattr(product, c) for c in COSTS))
    if free := [name for name in costless if name in used]:
        notify(Caution(f"These protection products have no expenses: {listed(free)}. Give them {', '.join(COSTS)}."))
    for name, product in chosen.products.items():
        usual = default.products.get(name) or ProtectionProduct(kind=product.kind)
        needs = {
            "surrender_penalty": (product.surrender, "it has no surrender value"),
            "penalty_years": (product.surrender and product.surrender_penalty, "it has no surrender_penalty"),
            "early_death": (product.waiting_years, "it has no waiting_years"),
            "bonus_month": (
                chosen.step == "month" and product.profit_share,
                "it shares no profits" if chosen.step == "month" else 'it needs protection.step = "month"',
            ),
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
    """Warn of a file of exported model points. A `weight` column alone may be the insured's body weight."""
    if {"weight", "group_id"} <= set(given.columns):
        notify(
            Caution(
                "The protection file looks like exported model points, and its weight column is NOT applied. Unless "
                "you have done so, multiply policy_count, sum_assured, sum_at_issue, premium and reserve by it: see "
                "docs/guides/protection-points.md.",
                Severity.GRAVE,
            )
        )


def report_sex_in_prices(contracts: pl.DataFrame, products: Products, mortality: pl.DataFrame, notify: Notify) -> None:
    """Report where a tariff departs from the Code des assurances, or where that cannot be told."""
    found = contracts.group_by("product").agg(
        blended=is_unisex(products).any(),
        unlawful=(~is_unisex(products) & (pl.col("issue_date") >= UNISEX_SINCE)).any(),
    )
    for name, blended, unlawful in found.sort("product").rows():
        if unlawful and pricing_table(mortality, name)["sex"].count():
            notify(
                Caution(
                    f"protection.products.{name}.unisex = false prices by sex contracts issued since {UNISEX_SINCE}, "
                    "which the Code des assurances forbids (L111-7). Remove it.",
                    Severity.SLIGHT,
                )
            )
        if blended and pricing_table(mortality, name, unisex=True)["sex"].count():
            notify(
                f"The pricing table of {name} is by sex, so its unisex contracts take the mean of its two rates. "
                "For another blend, give a table with no sex column."
            )


def report_ages_outside_tables(contracts: pl.DataFrame, mortality: pl.DataFrame, notify: Notify) -> None:
    def lives(rows: pl.DataFrame, age: str) -> pl.DataFrame:
        return rows.group_by("sex", birth_year=pl.col("birth_date").dt.year(), age=age).agg(members=pl.len())

    report_ages_outside(
        mortality.filter(basis=EXPERIENCE),
        lives(contracts, "age"),
        lambda m: notify(as_notice(f"Protection: {m}", severity_of(m))),
    )
    needed = contracts.select("product", "sex", "birth_date", "issue_age")
    for (name,), rows in sorted(needed.partition_by("product", as_dict=True).items()):
        found: list[str] = []
        report_ages_outside(pricing_table(mortality, name), lives(rows, "issue_age"), found.append)
        for message in found:
            notify(f"Prices of {name}, at issue: {message.replace(' in year 1', ' at once')}")


def report_premiums(stated: pl.DataFrame, notify: Notify) -> None:
    """Report the premiums that differ from the tariff, among those that the file has `stated`."""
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
            paid, due = float(rows["premium"].sum()), float(rows["tariff_premium"].sum())
            is_notable = abs(paid - due) > NOTABLE_GAP * float(paying["tariff_premium"].sum())
            notice = (
                f"{counted(rows.height, 'protection contract')} with a premium {meaning}: {paid:,.0f} euros a year "
                f"against {due:,.0f}. The first is {listed(rows[:1, 0])}."
            )
            notify(Caution(notice) if is_notable else notice)


def report_unknown_refunds(contracts: pl.DataFrame, products: Products, notify: Notify) -> None:
    refunding = [name for name, product in products.items() if product.death_refund]
    if len(ids := contracts.filter(pl.col("product").is_in(refunding), premium=0)["contract_id"]):
        notify(
            Caution(
                f"{counted(len(ids), 'paid-up pure endowment')} with a death_refund, whose past premiums are unknown: "
                f"no refund is valued. The first is {listed(ids[:1])}. Give the premium that it paid, and in "
                "premium_term the years that it paid for.",
                Severity.SLIGHT,
            )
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
