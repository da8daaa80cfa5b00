"""The settings of the funds' assets and opening balance sheets."""

from maille.assets.settings.base import Section, parameter
from maille.assets.settings.savings import ACPR_2022, SHARE


class Assets(Section):
    ppe: float = parameter(0.054, "share of euro reserves", "Opening PPE, in eight equal vintages", ACPR_2022, **SHARE)
    capitalisation_reserve: float = parameter(0.015, "share of euro reserves", "Opening value", **SHARE)
    own_funds: float = parameter(0.06, "share of euro reserves", "Opening statutory own funds", **SHARE)
    unit_own_funds: float = parameter(0.01, "share of unit reserves", "Further opening own funds", **SHARE)
    cash: float = parameter(0.02, "share", "Opening cash, in the book value of assets", **SHARE)
    longest_bond: int = parameter(20, "years", "Bonds mature every year up to this one, in falling amounts", ge=1)
    government_share: float = parameter(0.5, "share", "Government bonds, in the book value of bonds", **SHARE)
    government_coupon: float = parameter(0.021, "yearly rate", "Coupon; bonds are booked at par", ge=0, le=0.2)
    corporate_coupon: float = parameter(0.026, "yearly rate", "Coupon", ge=0, le=0.2)
    government_spread: float = parameter(0.001, "yearly rate", "Market yield over the curve", ge=-0.05, le=0.2)
    corporate_spread: float = parameter(0.009, "yearly rate", "Market yield over the curve", ge=-0.05, le=0.2)
    equity_gain: float = parameter(0.15, "share of book value", "Opening unrealised gain", gt=-1, le=10)
    property_gain: float = parameter(0.25, "share of book value", "Opening unrealised gain", gt=-1, le=10)
