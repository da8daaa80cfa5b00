"""What IFRS 17 sets aside beyond the best estimate, for the whole protection book and for its model points."""

from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.ifrs17 import risks
from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.groups import cost_of_options, model_of
from maille.assets.protection.book import CLASS
from maille.assets.protection.model_points.central import BLOCK, Margins
from maille.assets.protection.options.fund import BackingFund
from maille.assets.protection.options.layers import NO_YIELD, PROBE, BonusLayers
from maille.assets.protection.options.valuation import CENTRAL, MEAN, flexed
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.arrays import Flags, Floats, Indices
from maille.kernels.compression.space import sums
from maille.kernels.ifrs17.estimates import OUTGO, ratio
from maille.warehouse.schema.ifrs17 import PREMIUM_ALLOCATION


class Flexing(NamedTuple):
    fund: BackingFund
    layers: tuple[int, ...]


def margins_of(basis: MeasuredBook, members: pl.DataFrame, options: Ifrs17, flexing: Flexing | None) -> Margins:
    """Return the book's margins, and how to measure those of points. Without `flexing`, options cost nothing.

    `members` is `protection_groups`, in the order of the contracts.
    """
    has_csm = members.select(model_of(options) != PREMIUM_ALLOCATION).to_series().to_numpy()

    def of_points(rows: Indices, weights: Floats) -> MeasuredPoints:
        points = basis.with_contracts(basis.book.reweighted(rows, weights).contracts)
        return MeasuredPoints(points, has_csm[rows], flexing)

    cost, risk = members["options"].to_numpy(), risks.booked(members, basis.risk)
    return Margins(_side_by_side(basis, members, cost, risk, has_csm), of_points)


class MeasuredPoints:
    """Weighted points, measured as a first valuation of their own file would measure them."""

    def __init__(self, basis: MeasuredBook, has_csm: Flags, flexing: Flexing | None) -> None:
        self._basis, self._has_csm, values = basis, has_csm, basis.values()
        cost, self._flexed = np.zeros(values.height), None
        if flexing:
            layers = BonusLayers.of(basis.pools.book, flexing.layers)
            outgo = flexed(layers, flexing.fund).deflated_outgo
            by_class = layers.classes.with_columns(bel=outgo[MEAN].sum(axis=1), bel_central=outgo[CENTRAL].sum(axis=1))
            cost, self._flexed = cost_of_options(basis, by_class).to_numpy(), (by_class, outgo[MEAN] - outgo[CENTRAL])
        self.parts = _side_by_side(basis, values, cost, risks.booked(values, basis.risk), has_csm)

    def slopes(self, earning: Flags) -> Floats:
        """Return the slopes of `PointMargins`.

        What a point adds beyond its own part is shared over its set, and the CSM bears the `earning` share.
        """
        slopes = self.parts.copy()
        slopes[:, -1] *= earning
        for column, found in enumerate((self._option_slopes(), self._risk_slopes())):
            if found:
                (slopes[:, column], sets), own = found, self.parts[:, column]
                borne = ratio(sums(sets, np.abs(own) * earning * self._has_csm), sums(sets, np.abs(own)))
                slopes[:, -1] -= (slopes[:, column] - own) * borne[sets]
        return slopes

    def _option_slopes(self) -> tuple[Floats, Indices] | None:
        """Share each class's cost in each year by the bonuses that its points would be paid in that year."""
        if self._flexed is None:
            return None
        (classes, yearly), book = self._flexed, self._basis.book
        numbered = book.contracts.select(CLASS).join(classes.with_row_index(), CLASS, "left", maintain_order="left")
        member = numbered["index"].to_numpy().astype(np.int64)
        paid, high = np.zeros((member.size, book.years)), classes["technical_rate"].to_numpy().max() + PROBE
        for rows in self._blocks():
            some = self._basis.only(rows).book.sharing_everything()
            for earned, sign in ((high, 1), (NO_YIELD, -1)):
                flows = some.flows(self._basis.curve, by=np.arange(rows.size), earned=np.array([earned]))
                paid[rows, : some.years] += sign * flows.benefits
        totals = np.zeros_like(yearly)
        np.add.at(totals, member, paid)
        return (ratio(paid, totals[member]) * yearly[member]).sum(axis=1), member

    def _risk_slopes(self) -> tuple[Floats, Indices] | None:
        """A point adds its capital, and draws the run-off of its product and seniority towards its own."""
        basis, risk, found = self._basis, self.parts[:, 1], []
        if basis.risk.method != "cost_of_capital":
            return None
        for rows in self._blocks():
            flows = basis.only(rows).expected(np.arange(rows.size), rows.size).flows
            found.append((np.einsum("gkwt,k->g", flows, OUTGO), risks.yearly_cost(flows, basis.curve)))
        (outgo, cost), sets = map(np.concatenate, zip(*found, strict=True)), basis.run_off_sets()
        by_cost, by_outgo = (ratio(each, sums(sets, each)[sets]) for each in (outgo * cost, outgo))
        return risk + sums(sets, risk)[sets] * (by_cost - by_outgo), sets

    def _blocks(self) -> list[Indices]:
        return np.split(np.arange(len(self.parts)), range(BLOCK, len(self.parts), BLOCK))


def _side_by_side(basis: MeasuredBook, values: pl.DataFrame, cost: Floats, risk: Floats, has_csm: Flags) -> Floats:
    left = (basis.book.contracts["reserve"] - values["bel"]).to_numpy() - cost - risk
    return np.column_stack([cost, risk, left * has_csm])
