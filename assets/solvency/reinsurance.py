"""What the reinsurer owes, and what its default would cost."""

from collections.abc import Mapping

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.aggregation import retained_scenarios, risks_under, underwriting
from maille.assets.solvency.position import Joined, Loss, Position
from maille.assets.solvency.rules import Regime
from maille.warehouse.schema.market import RATINGS

Reinsurer = tuple[float, float]  # the loss given its default, and the probability of that


def exposure(
    position: Position, losses: Mapping[str, Loss], regime: Regime, options: Solvency
) -> tuple[float, Reinsurer | None]:
    """The recoverables after expected default, and the exposure of article 192(2). `losses` are the company's."""
    ceding = [line for line in position.joined if any(run.recoverables for run in (line.base, *line.runs.values()))]
    if not ceding:
        return 0.0, None
    owed = sum(recoverables(line, regime, options) for line in ceding)
    # Article 196: what the treaty takes off the requirement for underwriting risk.
    ceded = {
        key: sum(line.runs.get(key, line.base).recoverables - line.base.recoverables for line in ceding)
        for key in losses
    }
    without = {key: Loss(loss.gross + ceded[key], loss.net + ceded[key]) for key, loss in losses.items()}
    mitigation = max(_requirement(without, regime) - _requirement(losses, regime), 0.0)
    loss = regime["reinsurance_loss_share"] * (owed + regime["reinsurance_mitigation_share"] * mitigation)
    return owed, (max(loss, 0.0), _probability(regime, options))


def recoverables(line: Joined, regime: Regime, options: Solvency) -> float:
    """Less the expected loss from default, by the simplification of article 61."""
    probability = _probability(regime, options)
    yearly = regime["reinsurance_loss_share"] * probability / (1 - probability) if probability < 1 else 1.0
    return line.base.recoverables - min(yearly * line.volumes.ceded_duration, 1.0) * max(line.base.recoverables, 0.0)


def _probability(regime: Regime, options: Solvency) -> float:
    return regime.table("default_probability")[str(RATINGS.index(options.reinsurer_rating))]


def _requirement(losses: Mapping[str, Loss], regime: Regime) -> float:
    floored = {key: Loss(*(max(x, 0.0) for x in losses.get(key, (0.0, 0.0)))) for key in risks_under(regime)}
    return underwriting({key: loss.gross for key, loss in floored.items()}, retained_scenarios(floored), regime)
