"""What S.26.01, S.26.03 and S.26.04 share: a row of assets and liabilities before and after a shock."""

from collections.abc import Iterable

from maille.assets.solvency.lines.figures import Loss
from maille.assets.solvency.standard_formula.aggregation import floored, risks_under
from maille.assets.solvency.standard_formula.reinsurance import recoverables
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.template_cells import Amounts

ASSETS, LIABILITIES, ASSETS_AFTER, NET_AFTER, NET, GROSS_AFTER, GROSS = (f"C00{n}0" for n in range(2, 9))
NOT_USED, NONE_USED = 2.0, 9.0  # the codes of a simplification, and of a list of them


class ShockRows:
    """Gives the rows of the shocks of one measurement."""

    def __init__(self, measured: Measurement) -> None:
        self._measured, self._regime, self._options = measured, measured.regime, measured.options
        self._losses = floored(measured.losses, measured.regime)

    def loss(self, risk: str) -> Loss:
        """Return the requirement for a shock, or for the scenario that is retained for a risk."""
        return self._losses.get(self._measured.assessment.retained.get(risk, risk), Loss(0.0, 0.0))

    def cells(self, row: str, shock: str, assets: float | None = None) -> Amounts:
        """Return the row of a shock that hits these `assets`. Liabilities are net of reinsurance.

        They are those of the lines that the shock reaches, and of its module. With no `assets`, what a mass lapse pays
        at once is shown as a liability.
        """
        measured, module = self._measured, risks_under(self._regime).get(shock, ("", ""))[0]
        before = gain = rise = absorbed = 0.0
        for line, reported in zip(measured.position.lines, measured.assessment.position.lines, strict=True):
            if (run := line.runs.get(shock)) is None:
                continue
            base, whole = line.base, reported.base.best_estimate - recoverables(line, self._regime, self._options)
            before += {"health": base.health, "life": whole - base.health}.get(module, whole)
            gain += run.assets - base.assets
            rise += run.best_estimate - run.recoverables - (base.best_estimate - base.recoverables)
            absorbed += base.fdb - run.fdb
        held, left = (0.0, 0.0) if assets is None else (assets, assets + gain)
        net = before + rise - (gain if assets is None else 0.0)
        gross = net + (max(absorbed, 0.0) if self._options.gross_at_least_net else absorbed)
        amounts = {ASSETS: held, LIABILITIES: before, ASSETS_AFTER: left, NET_AFTER: net, GROSS_AFTER: gross}
        return {(row, code): amount for code, amount in amounts.items()} | requirement(row, self.loss(shock))


def requirement(row: str, loss: Loss, columns: tuple[str, str] = (NET, GROSS)) -> Amounts:
    return {(row, columns[0]): loss.net, (row, columns[1]): loss.gross}


def diversification(total: Loss, parts: Iterable[Loss]) -> Loss:
    gross, net = map(sum, zip(*parts, strict=True))
    return Loss(total.gross - gross, total.net - net)


def module_loss(measured: Measurement, module: str) -> Loss:
    return Loss(*(measured.assessment.figures.get(f"{module}_{side}", 0.0) for side in Loss._fields))
