"""Settings of Solvency II that have no effect, or not the one that their user is likely to expect."""

from collections.abc import Iterator

from maille.assets.products.definition import Product
from maille.assets.runtime.reader import Read
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.protection import holds_protection
from maille.assets.settings.products import ModelProduct
from maille.assets.settings.root import Settings
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.needs import LINES
from maille.assets.solvency.standard_formula.capital import surplus_funds
from maille.assets.solvency.standard_formula.position import Position
from maille.warehouse.errors import Caution
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.text import listed

UNUSED_RULES = {
    **dict.fromkeys(
        ("disability_shock_first_year", "disability_shock_later_years", "disability_recovery_shock", "revision_shock"),
        "savings bear no risk of disability or revision, and that of loans follows the health_ rules",
    ),
    "mass_lapse_group_pension": "all contracts count as retail. See mass_lapse_retail",
    "health_revision_shock": "each benefit is an instalment that the loan fixes",
}


def option_notices(options: Solvency, position: Position) -> Iterator[str]:
    for rule in options.rules:
        if rule in UNUSED_RULES:
            yield f"solvency.rules.{rule} has no effect: {UNUSED_RULES[rule]}."
        elif rule.startswith("health_") and not position.volumes.permanent_disability:
            yield f"solvency.rules.{rule} has no effect: no loan is covered for incapacity."
    savings, *others = position.lines
    for name in options.own_funds_by_line:
        if name not in (line.name for line in others):
            cause = f"without a [{name}] section" if name in LINES else "while that product is left out"
            yield f"solvency.own_funds_by_line.{name} has no effect {cause}."
    if "reinsurer_rating" in options.model_fields_set and not any(line.is_reinsured for line in position.lines):
        yield "solvency.reinsurer_rating has no effect: nothing is ceded."
    if "hedge_rating" in options.model_fields_set and not position.is_hedged:
        yield "solvency.hedge_rating has no effect without investment.hedges."
    if options.euro_premiums and options.earlier_euro_premiums is None:
        yield "Operational risk takes the premiums as stable. For their growth, give solvency.earlier_euro_premiums."
    if options.earlier_euro_premiums and not savings.volumes.premiums:
        yield "solvency.earlier_euro_premiums has no effect without solvency.euro_premiums."
    if options.subordinated_debt > max(own_funds := position.books.own_funds, 0):
        yield Caution(
            f"The subordinated debt ({options.subordinated_debt:,.0f} euros) is above the statutory own funds "
            f"({own_funds:,.0f}), of which it is a part: it adds nothing to them. Check that the "
            "assets include what it raised."
        )
    if options.subordinated_debt and not options.was_set("debt_coupon_rate"):
        yield (
            f"The ORSA and the bridge take the subordinated debt to pay {options.debt_coupon_rate:.1%} a year. "
            "Set solvency.debt_coupon_rate."
        )
    if options.was_set("admissible_ppe_share") and options.admissible_ppe_share and surplus_funds(savings, 1.0) < 1:
        yield "solvency.admissible_ppe_share has no effect: there is no PPE, or no discretionary benefit."


def premium_notices(options: Solvency, contracts: Contracts) -> Iterator[str]:
    if options.euro_premiums is None:
        yield (
            f"Operational risk takes the contracts' scheduled premiums, {contracts.euro_premiums:,.0f} euros, as "
            "those of the last twelve months. To count single premiums too, give solvency.euro_premiums."
        )


def joining_notices(read: Read, settings: Settings) -> Iterator[str]:
    """Yield what is assumed when other lines of business join savings."""
    for name in settings.joined:
        if name == "protection" and holds_protection(read):
            yield "Solvency II counts the protection contracts that name a fund in the line savings, with that fund."
            if not read(PROTECTION_CONTRACTS, "fund")["fund"].has_nulls():
                continue
        is_funded = name in settings.solvency.own_funds_by_line
        own_funds = "" if is_funded else " It brings no own funds: see solvency.own_funds_by_line."
        yield Caution(
            f"Solvency II includes {name}, with assumed assets whose book value is its net statutory reserves, in "
            f"addition to the savings funds' holdings.{own_funds}"
        )
        if name not in LINES:
            yield from _assumed_of(Product.published(read, name), settings.model.products[name])


def _assumed_of(product: Product, options: ModelProduct) -> Iterator[str]:
    """Yield what stands in for the facts that a user's product does not give."""
    name, declared = product.name, product.declared
    if "reserve" not in declared.balances:
        yield Caution(
            f"{name} gives no statutory reserve, so each policy's is its best estimate, or 0 if that is negative. A "
            'higher one would add to own funds. Set flow.reserve, and add "reserve" to its balances.'
        )
    if options.lapses and "surrender_value" not in declared.balances:
        paid = "its reserve" if "reserve" in declared.balances else "nothing beyond its best estimate"
        yield Caution(
            f"{name} gives no surrender value, so a policy takes {paid} in a mass lapse. Set flow.surrender_value, "
            'even to 0, and add "surrender_value" to its balances.'
        )
    if yearly := [
        each for each in options.rate_tables if each not in options.monthly_rates and declared.step == "month"
    ]:
        yield f"The rates of {listed(yearly)} are shocked as yearly ones. If not, see {product.setting}.monthly_rates."
    if others := [each for each in product.used("tables") if each not in options.rate_tables]:
        yield f"No shock moves these tables of {name}: {listed(others)}. It bears no risk of disability or revision."
