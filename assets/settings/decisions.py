"""The settings of the studies that prepare a decision: alternatives, the frontier, key rates and new business."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from maille.assets.settings.base import SettingsSection, option, parameter
from maille.assets.settings.plan import Listed, Share
from maille.assets.settings.savings import Hedge
from maille.warehouse.schema.inputs import LONGEST_MATURITY

BASE = "base"
# What names the run, or the studies themselves. No alternative changes those.
SHARED = ("entity", "valuation_date", "alternatives", "allocation_frontier", "compute", "queries", "closes")
Asset = Literal["cash", "bonds", "government_bonds", "corporate_bonds", "equity", "unlisted_equity", "property"]
Item = TypeVar("Item")
Margin = Annotated[float, Field(ge=-1, le=1)]


def _in_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("write the lower bound first")
    return bounds


Paired = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else (given, given))
Bounds = Annotated[tuple[Item, Item], Paired, AfterValidator(_in_order)]  # or one number, which is then fixed


class Trade(SettingsSection):
    """One order, met today at market value."""

    fund: str | None = option(None, "By default, every fund, in proportion to what it has to sell")
    sell: Asset = "cash"
    issuer: str | None = option(None, "Sell only the lines of this issuer")
    holdings: Annotated[list[str], Listed] = option([], "Sell only the lines that have these identifiers")
    buy: Asset = "cash"
    amount: float | None = option(None, "Market value, in euros", gt=0)
    share: float | None = option(None, "Of what is there to sell, in place of `amount`", gt=0, le=1)
    term: int | None = option(None, "Of the bonds that are bought. By default, the fund's `bond_term`", ge=1)
    hedge: Hedge | None = option(None, "A hedge to enter, whose value is paid from cash")

    @model_validator(mode="after")
    def _one_order(self) -> Self:
        if self.hedge:
            for name in sorted(self.model_fields_set - {"fund", "hedge"}):
                raise ValueError(f"a hedge is a trade of its own: move {name} to another")
        elif (self.amount is None) == (self.share is None):
            raise ValueError("give the size of the trade, as either amount or share")
        elif self.sell == "cash" and (self.issuer or self.holdings):
            raise ValueError("say in `sell` what those lines are, such as bonds or equity")
        elif self.sell == self.buy == "cash":
            raise ValueError("say what to sell, what to buy, or both")
        elif self.term and not self.buy.endswith("bonds"):
            raise ValueError("term is that of the bonds that are bought: remove it")
        return self


class Alternative(SettingsSection):
    description: str = option("", "Shown in the report")
    set: dict[str, Any] = option({}, "Other values for any settings, by their dotted names")
    trades: list[Trade] = option([], "Made today, in order")
    rebalance: bool = option(False, "Then trade the holdings to the target allocation")

    @property
    def is_traded(self) -> bool:
        return self.rebalance or bool(self.trades)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.set and not self.is_traded:
            raise ValueError("it changes nothing: give it `set`, `trades` or `rebalance = true`")
        if shared := [name for name in SHARED if name in self.set]:
            raise ValueError(f"{shared[0]} is the same in every alternative: remove it from `set`")
        return self


def refuse_reserved(names: Iterable[str]) -> None:
    if any(name.strip().lower() in ("", BASE) for name in names):
        raise ValueError(f"{BASE} stands for the settings as they are: give each alternative another name")


class AllocationFrontier(SettingsSection):
    equity: Bounds[Share] = parameter((0.02, 0.25), "shares", "Lowest and highest target. One number fixes it")
    property: Bounds[Share] = parameter((0.02, 0.15), "shares", "The same")
    corporate_bonds: Bounds[Share] = parameter((0.1, 0.6), "shares", "The same, as a share of all assets")
    bond_term: Bounds[Annotated[int, Field(ge=1)]] = parameter((5, 20), "years", "The same, for the bonds bought")
    fund: str | None = option(None, "Search this fund's allocation alone. By default, the company's")
    count: int = option(100, "Allocations to try, today's included. Each costs half an SCR", ge=2, le=10_000)
    checked: int = option(10, "Efficient allocations that are measured again on fresh scenarios", ge=0, le=1000)


class KeyRateSensitivities(SettingsSection):
    maturities: list[Annotated[int, Field(ge=1, le=LONGEST_MATURITY)]] = parameter(
        [1, 2, 3, 5, 7, 10, 15, 20, 30, 50], "years", "The key maturities", min_length=1
    )
    shift: float = parameter(
        0.001,
        "yearly rate",
        "Rates move by this each way. A smaller one gives more noise, and a larger one more convexity",
        ge=1e-6,
        le=0.01,
    )

    @field_validator("maturities")
    @classmethod
    def _rising(cls, maturities: list[int]) -> list[int]:
        return sorted(set(maturities))


class NewBusinessValue(SettingsSection):
    capital_ratio: float = parameter(
        1.0, "ratio", "Capital held for each euro of SCR that a product adds, in its return and payback", ge=0, le=10
    )
    target_margin: Margin | None = parameter(
        None, "share of premiums", "If set, the margin that each product is solved for"
    )
    target_margins: dict[str, Margin] = option({}, "The same, for named products alone")
    solve_for: Literal["fee_rate", "unit_fee_rate", "entry_fee", "guaranteed_rate"] = option(
        "fee_rate", "The term of savings that is solved for. In other lines, it is a factor on the premiums"
    )
