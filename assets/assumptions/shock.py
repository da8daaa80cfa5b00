"""The one description of a shock, which every line of business and every study shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
import polars as pl

from maille.kernels.arrays import Floats

UNIT_EQUITY = ("equity", "unlisted_equity", "foreign_equity")
SPREAD_MOVES = ("government_spreads", "corporate_spreads", "issuers")
MARKET_MOVES = ("curve", "basic", "rates", "equity", "property", *SPREAD_MOVES, "holdings", "units", "write_offs")
LAW_MOVES = ("deaths", "first_deaths", "lapses", "dynamic_lapses", "surrendered")
ISSUER = pl.col("issuer").cast(pl.String).str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()


@dataclass(frozen=True, eq=False)
class Shock:
    """An instant change of the market, of policyholders' behaviour or of costs. Its parts can be combined.

    Curves are discount factors from maturity 0. A relative change of -0.39 is a fall of 39%. No rate passes 1, and no
    premium or statutory reserve moves. A line ignores the parts that it has no exposure to.
    """

    curve: Floats | None = None  # replaces the risk-free curve, and bonds are priced again
    basic: Floats | None = None  # `curve` without its volatility adjustment, if it has one
    rates: float = 0.0  # added to every spot rate
    equity: float = 0.0  # relative change of all equity, held directly or within units
    property: float = 0.0  # likewise
    government_spreads: float = 0.0  # added to the spread of each bond whose issuer_type is government
    corporate_spreads: float = 0.0  # and of every other bond
    issuers: tuple[str, ...] = ()  # if any, a government bond that names another issuer keeps its spread
    holdings: Floats | float = 0.0  # relative change of each holding's market value
    units: Mapping[str, float] = field(default_factory=dict)  # the same for each asset within units
    write_offs: Mapping[str, float] = field(default_factory=dict)  # by fund, euros that counterparties fail to pay

    deaths: float = 0.0  # relative change of death rates
    first_deaths: float = 0.0  # added to those of the first year
    lapses: float = 0.0  # relative change of structural lapses: total, partial and paid-up
    largest_fall: float = 1.0  # of such a yearly rate
    dynamic_lapses: float = 0.0  # relative change of the lapses that follow the market
    surrendered: float = 0.0  # share that leaves at once
    first_incidence: float = 0.0  # relative change of the rates of incapacity in the first year
    incidence: float = 0.0  # and in later years
    recoveries: float = 0.0  # relative change of the rates at which claims end
    selective: bool = False  # the laws change only for the contracts whose provisions they raise

    expenses: float = 0.0  # relative change of expenses other than commissions
    commissions: float = 0.0  # relative change
    inflation: float = 0.0  # added to the yearly growth of the expenses that are set in euros
    target_rate: float = 0.0  # added to the market rate that the crediting target and savers follow

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shock) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        parts = (getattr(self, each.name) for each in fields(self))
        return tuple(
            x.tobytes() if isinstance(x, np.ndarray) else tuple(x.items()) if isinstance(x, Mapping) else x
            for x in parts
        )

    def in_words(self) -> str:
        moved = [name for name, value in vars(self).items() if np.any(value != getattr(NO_SHOCK, name))]
        return f"under a shock on: {', '.join(moved).replace('_', ' ')}" if moved else "in a run with no shock"

    def moves_holdings(self) -> bool:
        sizes = (self.rates, self.equity, self.property, np.any(self.holdings))
        return self.curve is not None or any(sizes) or self.moves_spreads()

    def moves_spreads(self) -> bool:
        return bool(self.government_spreads or self.corporate_spreads)

    def moves_laws(self) -> bool:
        return any(getattr(self, name) for name in LAW_MOVES)

    def without_market(self) -> Self:
        return replace(self, **{name: getattr(NO_SHOCK, name) for name in MARKET_MOVES})

    def without_laws(self) -> Self:
        return replace(self, **{name: getattr(NO_SHOCK, name) for name in (*LAW_MOVES, "largest_fall", "selective")})

    def on_everyone(self) -> Self:
        return replace(self, selective=False)

    def curves(self, curve: Floats, basic: Floats) -> tuple[Floats, Floats] | None:
        """Return what a curve and its `basic` version become, or None if the shock leaves them alone."""
        if self.curve is not None:
            curve, basic = self.curve, self.curve if self.basic is None else self.basic
        elif not self.rates:
            return None
        return shifted_curve(curve, self.rates), shifted_curve(basic, self.rates)

    def holding_changes(self, holdings: pl.DataFrame) -> Floats:
        """Return the relative change of each holding, once any new curve has priced it. Spreads need a `duration`."""
        kind = holdings["asset_class"].to_numpy()
        changes = self.holdings + self.equity * (kind == "equity") + self.property * (kind == "property")
        if self.moves_spreads():
            named = ISSUER.is_in(list(map(issuer_key, self.issuers))).fill_null(True) if self.issuers else pl.lit(True)
            is_government = pl.col("issuer_type").eq_missing("government")
            shift = pl.when(is_government).then(named * self.government_spreads).otherwise(self.corporate_spreads)
            changes = changes + np.expm1(-holdings.select(shift * pl.col("duration")).to_series().to_numpy())
        return np.asarray(changes)

    def spread_factor(self, duration: float, government_share: float) -> float:
        """Return what spreads multiply a mix of bonds by, of which that share are a government's."""
        government, corporate = np.expm1(-duration * np.array([self.government_spreads, self.corporate_spreads]))
        return float(1 + government_share * government + (1 - government_share) * corporate)

    def unit_changes(self) -> dict[str, float]:
        """Return the relative change of each asset within units, apart from what rates and spreads do to bonds."""
        return dict.fromkeys(UNIT_EQUITY, self.equity) | {"property": self.property} | dict(self.units)


NO_SHOCK = Shock()


def issuer_key(name: str) -> str:
    """Return a name as ISSUER compares it: whatever its case and its spaces."""
    return " ".join(name.lower().split())


def shifted_curve(curve: Floats, shift: Floats | float) -> Floats:
    """Return discount factors from maturity 0 once `shift` is added to their spot rates, from maturity 1."""
    years = np.arange(1, curve.size)
    return np.concatenate([[1.0], (curve[1:] ** (-1 / years) + shift) ** -years]) if np.any(shift) else curve
