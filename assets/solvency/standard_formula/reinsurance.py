"""What the reinsurer and the seller of hedges owe, and what their default would cost."""

from collections.abc import Callable, Iterable, Mapping

import polars as pl

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.figures import Losses, added
from maille.assets.solvency.standard_formula.aggregation import (
    Side,
    aggregate,
    floored,
    retained_scenarios,
    underwriting,
)
from maille.assets.solvency.standard_formula.credit import Counterparty, default_charge
from maille.assets.solvency.standard_formula.position import MeasuredLine, Position
from maille.assets.solvency.standard_formula.rules import Regime
from maille.warehouse.schema.market.scenarios import RATINGS


def reinsurer_exposure(position: Position, losses: Losses, regime: Regime, options: Solvency) -> Counterparty | None:
    """Return the exposure of article 192(2), if anything is ceded."""
    if not (ceding := [line for line in position.lines if line.is_reinsured]):
        return None
    owed = sum(recoverables(line, regime, options) for line in ceding)
    sharing = (line.treaty_relief for line in ceding if line.volumes.cedes_investments)
    mitigation = _mitigation(_market_charge, sharing, losses, regime)
    mitigation += _mitigation(underwriting, (line.treaty_relief for line in ceding), losses, regime)
    loss = regime["reinsurance_loss_share"] * (owed + regime["reinsurance_mitigation_share"] * mitigation)
    return max(loss, 0.0), _probability(regime, options.reinsurer_rating)


def hedge_exposure(position: Position, losses: Losses, regime: Regime, options: Solvency) -> Counterparty | None:
    """Return the exposure of article 192(3), with no collateral, if anything is hedged."""
    if not position.is_hedged:
        return None
    mitigation = _mitigation(_market_charge, (line.hedge_relief for line in position.lines), losses, regime)
    loss = regime["derivative_loss_share"] * (position.base.hedges + mitigation)
    return max(loss, 0.0), _probability(regime, options.hedge_rating)


def write_offs(
    position: Position,
    savings: pl.DataFrame,
    hedges: Mapping[str, float],
    losses: Losses,
    regime: Regime,
    options: Solvency,
) -> dict[str, float]:
    """Return each savings fund's part of the default charge. `savings` are their holdings.

    `hedges` weigh each fund's part of the exposure to the seller of hedges.

    The charge is shared by what each exposure would cost alone. A reinsurer is outside the profit-sharing account, so
    the funds bear their banks and the seller of their hedges only.
    """
    reinsurer = reinsurer_exposure(position, losses, regime, options)
    hedger = hedge_exposure(position, losses, regime, options)
    if not (charge := default_charge(position.holdings, regime, reinsurer, hedger)):
        return {}
    others = position.holdings[savings.height :]
    on_hedges = default_charge(others.clear(), regime, hedger) / (sum(hedges.values()) or 1)
    alone = {name: default_charge(savings.filter(fund=name), regime) + on_hedges * own for name, own in hedges.items()}
    total = sum(alone.values()) + default_charge(others, regime, reinsurer)
    return {name: charge * each / total for name, each in alone.items() if each}


def recoverables(line: MeasuredLine, regime: Regime, options: Solvency) -> float:
    """Return what reinsurers owe the line, less the expected loss from their default (article 61's simplification)."""
    if not (owed := line.base.recoverables):
        return 0.0
    probability = _probability(regime, options.reinsurer_rating)
    yearly = regime["reinsurance_loss_share"] * probability / (1 - probability) if probability < 1 else 1.0
    return owed - min(yearly * line.volumes.ceded_duration, 1.0) * max(owed, 0.0)


def _probability(regime: Regime, rating: str) -> float:
    return regime.table("default_probability")[str(RATINGS.index(rating))]


def _mitigation(charge: Callable[..., float], reliefs: Iterable[Losses], losses: Losses, regime: Regime) -> float:
    """Return what hedges or treaties, with these `reliefs`, take off a gross `charge` (article 196)."""
    cases = floored(added([losses, *reliefs]), regime), floored(losses, regime)
    before, after = (charge(each, "gross", retained_scenarios(each), regime) for each in cases)
    return max(before - after, 0.0)


def _market_charge(losses: Losses, side: Side, retained: Mapping[str, str], regime: Regime) -> float:
    return aggregate(losses, side, retained, regime).market
