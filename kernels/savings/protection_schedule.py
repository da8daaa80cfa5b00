"""The protection contracts of a fund, as the projection takes them: flows that no scenario changes, by class and year.

A class is the contracts that get the same bonus and react alike to the market. Its flows are those of its guarantees,
and those of one layer for each year: the cover that a bonus of 1 for each euro of guaranteed reserve would then buy.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Flags, Floats, Integers, Records

CLASS_TERMS = (
    "technical_rate",
    "profit_share",
    "handling",  # claim expenses, for each euro of benefits
    "least_lapse",  # the lowest rate of dynamic lapse, at which no contract's surrenders are yet negative
    "reaction",  # multiplies the rate that the rule of dynamic lapses gives
    "reserve",  # at the start of year 1
)
# `first` is its place in the flows, and `first_bonus` that of its first year among the years of all classes.
CLASS = np.dtype(
    [*((name, "f8") for name in CLASS_TERMS), *((name, "i8") for name in ("years", "first", "first_bonus"))]
)
# One year of the guarantees or of one layer, as the table `protection_schedule` describes it.
BEFORE_BONUS = ("premiums", "commissions", "expenses", "deaths", "interest", "margin")
AFTER_BONUS = ("surrenders", "maturities", "released", "reserve", "surrender_value")
FLOW = np.dtype([(name, "f8") for name in (*BEFORE_BONUS, *AFTER_BONUS)])


def rows_before(t: Any, shares: Any) -> Any:
    """Return the rows of a class before those of year `t`: each year's guarantees, then its layers if it `shares`."""
    return t - 1 + shares * ((t - 1) * t // 2)


class GuaranteedFlows(NamedTuple):
    """What some classes pay and receive with no bonus and no dynamic lapse, by year from 1."""

    premiums: Floats  # at its start
    expenses: Floats  # likewise
    benefits: Floats  # at its end
    claim_expenses: Floats  # likewise

    def discounted(self, curve: Floats) -> Self:
        """Return their present values, on discount factors from year 0."""
        start, end = curve[: self.premiums.size], curve[1 : self.premiums.size + 1]
        return type(self)(self.premiums * start, self.expenses * start, self.benefits * end, self.claim_expenses * end)

    @property
    def outgo(self) -> Floats:
        return self.expenses + self.benefits + self.claim_expenses


class ProtectionSchedule(NamedTuple):
    """One fund's classes of protection."""

    classes: Records  # CLASS
    flows: Records  # FLOW, by class, then by year, then by layer
    prices: Floats  # by year from 1: today's forward price of one year, for when a scenario's last curve has ended

    @classmethod
    def of(cls, classes: Records) -> Self:
        """Return a schedule with no flows yet, for `classes` that have their CLASS_TERMS and their `years`."""
        classes, years = classes.copy(), classes["years"]
        sizes = rows_before(years + 1, classes["profit_share"] > 0)
        classes["first"], classes["first_bonus"] = np.cumsum(sizes) - sizes, np.cumsum(years) - years
        return cls(classes, np.zeros(sizes.sum(), FLOW), np.ones(0))

    def on(self, curve: Floats) -> Self:
        return self._replace(prices=curve[1:] / curve[:-1])

    def places(self, layer: int) -> tuple[Integers, Integers, Integers]:
        """Return the class, the year and the place in `flows` of each row of a layer. Layer 0 is the guarantees."""
        shares, years = self.classes["profit_share"] > 0, np.arange(1, self.years + 1)
        number, t = np.nonzero((years <= self.classes["years"][:, None]) & (layer <= years * shares[:, None]))
        return number, t + 1, self.classes["first"][number] + rows_before(t + 1, shares[number]) + layer

    def guaranteed(self, chosen: Flags | None = None) -> GuaranteedFlows:
        """Return the flows of the `chosen` classes, or of all."""
        number, t, place = self.places(0)
        own, weight = self.flows[place], np.ones(number.size) if chosen is None else chosen[number]
        benefits = own["deaths"] + own["surrenders"] + own["maturities"]
        amounts = own["premiums"], own["expenses"], benefits, benefits * self.classes["handling"][number]
        return GuaranteedFlows(*(np.bincount(t - 1, each * weight, self.years).astype(float) for each in amounts))

    @property
    def without_bonuses(self) -> GuaranteedFlows:
        """The flows of the classes that have no profit share, which are the same in every scenario."""
        return self.guaranteed(self.classes["profit_share"] == 0)

    @property
    def years(self) -> int:
        return int(self.classes["years"].max(initial=0))

    @property
    def reserve(self) -> float:
        return float(self.classes["reserve"].sum())


NO_PROTECTION = ProtectionSchedule.of(np.zeros(0, CLASS))
