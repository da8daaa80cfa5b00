"""Warnings for the defaults that describe the end of 2022, when the valuation is at another date."""

from collections.abc import Iterator, Sequence

from maille.assets.settings.curve import DEFAULT_DATE
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Caution, Severity

# Of the default balance sheet: book yields, spreads, unrealised gains and the PPE all move with the markets.
BALANCE_SHEET = (
    *("government_coupon", "corporate_coupon", "government_spread", "corporate_spread"),
    *("equity_gain", "property_gain", "ppe"),
)


def dated_default_notices(settings: Settings, euro_funds: Sequence[str]) -> Iterator[Caution]:
    """Yield a warning for each use of such defaults. `euro_funds` are the funds that have euro reserves."""
    day, crediting, assets = settings.valuation_date, settings.crediting, settings.assets
    if day == DEFAULT_DATE or not euro_funds:
        return
    # The rate of 2022 stays the last one credited until the end of 2023.
    is_current = DEFAULT_DATE < day < DEFAULT_DATE.replace(year=DEFAULT_DATE.year + 1)
    if not (is_current or crediting.was_set("last_rate") or set(euro_funds) <= set(settings.last_rates)):
        yield Caution(
            f"The rate credited last year is taken as {crediting.last_rate:.2%}, the market's mean for "
            f"{DEFAULT_DATE.year}, but the valuation is at {day}. It drives the first years' bonuses and lapses. "
            "Set crediting.last_rate.",
            Severity.SLIGHT,
        )
    if not assets.from_files and (left := [f"assets.{name}" for name in BALANCE_SHEET if not assets.was_set(name)]):
        yield Caution(
            f"The assumed balance sheet is that of {DEFAULT_DATE}, but the valuation is at {day}. "
            f"Give your holdings in assets.file, or set {', '.join(left)}."
        )
