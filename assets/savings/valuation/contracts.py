"""The contracts, as cohorts that are pooled again whenever a shock hits only some of their members."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.market.scenarios.units import Policy
from maille.assets.runtime.groups import distinct
from maille.assets.runtime.reader import Read, blocks_read
from maille.assets.savings.portfolio.cells import cells_of, terms_key
from maille.assets.savings.portfolio.cohorts import exact_classes
from maille.assets.savings.portfolio.laws import kernel_rows, rows_by_profile, scaled, with_own_laws
from maille.assets.savings.portfolio.term_fields import term_fields
from maille.assets.savings.valuation.arrays import liabilities_by_fund
from maille.assets.savings.valuation.floors import RATIO, floors_of
from maille.assets.savings.valuation.life_shocks import hit_rows, with_shocked_laws
from maille.assets.settings.compression import LOSSLESS
from maille.kernels.arrays import Flags, Floats, Indices, Records
from maille.kernels.savings import members
from maille.kernels.savings.floors import Floors
from maille.kernels.savings.induction import induce, shared_lapses
from maille.kernels.savings.layers import layered, only, premium_rates
from maille.kernels.savings.records import DECREMENTS, PREMIUMS, WEIGHTS, Liabilities
from maille.kernels.savings.restart import terms_of_rows
from maille.kernels.savings.schedule import has_optional_terms, opening_charges
from maille.warehouse.schema.inputs import CONTRACTS, FUND, LAPSE_RATES, MORTALITY_RATES, TERMS, UNIT_FUND
from maille.warehouse.schema.savings.model_points import COHORT_MEMBERS, COHORTS, MODEL_POINT_MEMBERS, MODEL_POINTS

AMOUNTS = list(WEIGHTS.values())  # euros, units and the count
ALL_AMOUNTS = [*AMOUNTS, *PREMIUMS.values()]  # the last two only if some contract pays premiums


class Pooling(NamedTuple):
    """How one fund's cohorts are pooled into induced points."""

    point: Indices  # of each cohort
    points: Liabilities  # their terms, without amounts or laws
    exact: bool
    shares_lapses: bool  # whether approximate points have one rate of lapse for all their amounts


@dataclass(frozen=True)
class FundContracts:
    """One fund's contracts. With no `pooling`, each is projected on its own."""

    cohorts: Liabilities  # those of the company that have the same terms and laws are one
    positions: NDArray[np.uint32]  # of the company's cohorts that are in the fund
    merged: Indices  # the place of each of those among `cohorts`
    members: NDArray[np.uint32]  # of the contracts, likewise
    cohort: Indices  # of each contract
    amounts: Floats  # (`names`, contracts)
    pooling: Pooling | None
    floors: Floors | None  # of the cohorts, whose amounts do not count

    @property
    def names(self) -> list[str]:
        return ALL_AMOUNTS[: len(self.amounts)]

    def liabilities(self, shock: Shock = NO_SHOCK, hit: "Hit | None" = None, fixed: float = 0.0) -> Liabilities:
        """Return the rows to project when `shock` hits those contracts. They are kept apart, so it is exact.

        The count serves only for expenses, so the `fixed` share of it stays when contracts are surrendered at once.
        """
        cohort, is_hit, amounts = self._groups(shock, hit or self.nobody, fixed)
        rows, laws = hit_rows(self.cohorts, NO_SHOCK if shock.surrendered else shock, cohort, is_hit > 0)
        for name, values in zip(self.names, amounts, strict=True):
            rows[name] = values
        dynamic = shock.dynamic_lapses
        if self.pooling is None:
            return _by_terms(rows, laws, self.cohorts, cohort, is_hit, dynamic)

        # An exact point can hold any deaths, so only a shock on lapses splits it.
        is_split = bool(shock.lapses or dynamic or not self.pooling.exact)
        points, first, point = _distinct(2 * self.pooling.point[cohort] + is_hit * is_split)
        fee_rates = None if self.pooling.exact else self.cohorts.terms["fee_rate"][terms_of_rows(self.cohorts)[cohort]]
        rates = {f"{weight}_lapse": laws[:, rows["lapse"][first]].T for weight in WEIGHTS}
        rates |= induce(rows, point, points.size, laws, fee_rates)
        if self.pooling.shares_lapses:
            rates |= shared_lapses(rows, point, laws)
        pooled, induced = with_own_laws(self.pooling.points.rows.take(points // 2), rates, laws[:, :0])
        for name, values in zip(self.names, amounts, strict=True):
            pooled[name] = np.bincount(point, values)
        model = self.pooling.points
        if not has_optional_terms(model.terms):
            return _units_apart(_by_terms(pooled, induced, model, points // 2, points % 2, dynamic))
        payers, terms = None, model.terms[terms_of_rows(model)[points // 2]]
        if self.names != AMOUNTS:
            payers, induced = with_own_laws(pooled.copy(), premium_rates(rows, point, points.size, laws), induced)
        layers, owner = layered(pooled, payers, terms)
        return _by_terms(layers, induced, model, points[owner] // 2, points[owner] % 2, dynamic)

    def _groups(self, shock: Shock, hit: "Hit", fixed: float) -> tuple[Indices, Indices, Floats]:
        """Return the cohort of each group of contracts, whether its laws are shocked, and what it then holds."""
        leaving = shock.surrendered * np.array([1 - fixed if name == WEIGHTS["count"] else 1.0 for name in self.names])
        if self.pooling is None:
            flags = hit.flags().astype(np.int64)
            return self.cohort, flags * (not shock.surrendered), self.amounts * (1 - np.outer(leaving, flags))
        sums = hit.totals
        if shock.surrendered:
            sums = sums[:, :1] + sums[:, 1:] * np.append(1 - leaving, 1)
        groups = np.flatnonzero(sums[:, :, -1])
        return *np.divmod(groups, sums.shape[1]), sums.reshape(-1, sums.shape[2]).take(groups, axis=0)[:, :-1].T

    @cached_property
    def totals(self) -> Floats:
        """What each cohort holds, as `members.totals` gives it when nobody is hit."""
        return members.totals(self.cohort, self.amounts, self.rates({}))

    @property
    def nobody(self) -> "Hit":
        return Hit(self, self.rates({}))

    def all_of(self, cohorts: Flags | bool = True) -> "Hit":
        return Hit(self, self.rates(dict.fromkeys(self.names, cohorts)))

    @property
    def held(self) -> Floats:
        """The amounts of each cohort: (cohorts, `names`)."""
        return self.totals[:, 0, :-1]

    def held_floors(self, shock: Shock = NO_SHOCK, hit: "Hit | None" = None) -> Floors | None:
        """Return the death floors that go with `liabilities`, on their contracts' units."""
        if self.floors is None:
            return None

        spared, reached = (hit.totals if hit else self.totals)[:, :, 1].T
        if hit is None or shock.surrendered:
            return self.floors.holding(spared + reached * (1 - shock.surrendered))
        shocked = self.floors.following(with_shocked_laws(self.cohorts, shock)).holding(reached)
        rows = np.concatenate((self.floors.holding(spared).rows, shocked.rows), dtype=shocked.rows.dtype)
        return shocked._replace(rows=rows[rows["units"] > 0])

    def death_benefits(self) -> Floats:
        """Return the `rates` of what an immediate death would be paid."""
        paid = (1 - opening_charges(self.cohorts.terms)[1])[terms_of_rows(self.cohorts)]
        added: Floats | float = 0.0
        if self.floors:
            rows = self.floors.rows
            added = np.bincount(rows["row"], np.maximum(rows["strike"] - rows["spot"], 0), paid.size).astype(float)
        return self.rates({"euro_reserve": paid, "unit_reserve": paid + added})

    def rates(self, values: Mapping[str, ArrayLike], prefix: str = "") -> Floats:
        """Return as (cohorts, `names`) the `values` of a unit of each amount, named after `prefix`. Others are 0."""
        rates = np.empty((self.cohorts.rows.size, len(self.amounts)))
        for number, name in enumerate(self.names):
            rates[:, number] = values.get(prefix + name, 0.0)
        return rates

    def worth(self, rates: Floats) -> Floats:
        """Return each contract's amounts times its cohort's `rates`."""
        return members.worth(self.cohort, self.amounts, rates)


@dataclass(frozen=True)
class Hit:
    """Some of a fund's contracts: those whose worth at these `rates` is positive."""

    fund: FundContracts
    rates: Floats

    @cached_property
    def totals(self) -> Floats:
        """What each cohort holds, as `members.totals` gives it."""
        fund, positive = self.fund, self.rates > 0
        if not positive.any():
            return fund.totals
        if positive.all():
            return np.ascontiguousarray(fund.totals[:, ::-1])
        return members.totals(fund.cohort, fund.amounts, self.rates)

    @property
    def held(self) -> Floats:
        """The amounts that are hit in each cohort: (cohorts, `names`)."""
        return self.totals[:, 1, :-1]

    def flags(self) -> Flags:
        return self.fund.worth(self.rates) > 0


@dataclass(frozen=True)
class Contracts:
    """The company's contracts. `cohorts` gives their terms and profile, and `amounts` what each one holds.

    Only a selective shock tells the members of a cohort apart. For any other use, a cohort can be one contract.
    """

    cohorts: pl.DataFrame
    cohort: Indices  # of each contract
    amounts: Floats  # (AMOUNTS or ALL_AMOUNTS, contracts)
    mortality: pl.DataFrame
    lapses: pl.DataFrame
    pooled: bool = True  # if not, each contract is projected on its own
    points: pl.DataFrame | None = None  # approximate induced ones, which the cohorts' `point` refers to

    @classmethod
    def of(cls, rows: pl.DataFrame, read: Read, *, pooled: bool = True, points: pl.DataFrame | None = None) -> Self:
        """Return `rows` as one contract each, on the published laws. They have the columns of `cohorts`."""
        laws = read(MORTALITY_RATES), read(LAPSE_RATES)
        return cls(rows, np.arange(rows.height), _amounts(rows), *laws, pooled, points)

    @classmethod
    def published(cls, read: Read, method: str, *, by_contract: bool) -> Self:
        """Return the contracts as that `method` of compression projects them. Ordinary points replace their members.

        Unless they are wanted `by_contract`, exact points stand in for `none`, which they equal. Contracts come in the
        order of their cohorts.
        """
        if method in LOSSLESS:
            grouped = cls.of(read(COHORTS), read, pooled=method != "none" or not by_contract)
            cohort = _numbers(read(COHORT_MEMBERS, "cohort_id")) if by_contract else None
        elif (points := read(MODEL_POINTS))["induced"].any():
            cells, cohort = cells_of(read, {"point": _numbers(read(MODEL_POINT_MEMBERS, "model_point_id"))})
            grouped = cls.of(cells, read, points=points)
        else:
            return cls.of(points, read)
        if cohort is None or not by_contract:
            return grouped
        blocks = (amounts for _, _, amounts in contract_blocks(read, grouped.cohorts))
        cohort, amounts = members.by_cohort(cohort, blocks, len(grouped.amounts))
        return replace(grouped, cohort=cohort, amounts=amounts)

    @property
    def euro_premiums(self) -> float:
        """Return a year's scheduled premiums for the euro funds."""
        return float(self.amounts[len(AMOUNTS)].sum()) if len(self.amounts) > len(AMOUNTS) else 0.0

    def plus(self, others: Sequence["Contracts"]) -> Self:
        """Return these contracts, then the `others`. Beside approximate points, those get points of their own."""
        frames, points, cohort = [self.cohorts], self.points, [self.cohort]
        for each in others:
            cohort.append(each.cohort + sum(frame.height for frame in frames))
            frames.append(each.cohorts)
            if points is not None:
                terms = [column.name for column in (FUND, *TERMS, UNIT_FUND)]
                keys = each.cohorts.select(*terms, *terms_key(each.cohorts))
                _, first, point = _distinct(distinct(keys, keys.columns)[1].astype(np.int64))
                frames[-1] = each.cohorts.with_columns(point=point + points.height)
                points = pl.concat([points, each.cohorts[first]], how="diagonal_relaxed")
        return replace(
            self,
            cohorts=pl.concat(frames, how="diagonal_relaxed"),
            cohort=np.concatenate(cohort),
            amounts=np.concatenate([self.amounts, *(each.amounts for each in others)], axis=1),
            points=points,
        )

    def fund_reserves(self, funds: Sequence[str]) -> Floats:
        """Return the euro reserves and the units of each of `funds`, as (2, funds)."""
        numbers = self.cohorts["fund"].replace_strict({name: number for number, name in enumerate(funds)}).to_numpy()
        nobody = np.zeros((len(funds), len(self.amounts)))
        return members.totals(numbers[self.cohort], self.amounts, nobody)[:, 0, :2].T

    def with_floors_after(self, growth: pl.Expr) -> Self:
        """Restate the death floors per euro of units, once each cohort's units have grown by `growth`."""
        return replace(self, cohorts=self.cohorts.with_columns(RATIO / growth))

    def with_units_times(self, growth: pl.Expr) -> Self:
        """Return the contracts once the price of each cohort's units has been multiplied by `growth`."""
        amounts = self.amounts.copy()
        amounts[1] *= self.cohorts.with_columns(growth=growth)["growth"].to_numpy()[self.cohort]
        return replace(self, amounts=amounts).with_floors_after(growth)

    def with_tables_under(self, shock: Shock) -> Self:
        def times(table: pl.DataFrame, change: float, *names: str) -> pl.DataFrame:
            return table.with_columns(pl.Series(name, scaled(table[name].to_numpy(), 1 + change)) for name in names)

        mortality, lapses = (
            times(self.mortality, shock.deaths, "q"),
            times(self.lapses, shock.lapses, "total", "partial"),
        )
        return replace(self, mortality=mortality, lapses=lapses)

    def by_fund(
        self,
        years: int,
        guarantees_only: frozenset[str],
        policy: Policy,
        like: Mapping[str, FundContracts] | None = None,
    ) -> dict[str, FundContracts]:
        """Return each fund's arrays, in the classes of `like`: the same contracts before their laws were scaled."""
        rows, laws = rows_by_profile(self.cohorts, self.mortality, self.lapses, years)
        if self.points is not None:
            points = liabilities_by_fund(self.points, kernel_rows(self.points), laws, guarantees_only, policy)
        elif self.pooled and like:
            classes = np.empty(self.cohorts.height, np.int64)
            for own in like.values():
                classes[own.positions] = cast(Pooling, own.pooling).point[own.merged]
        elif self.pooled:
            classes = exact_classes(self.cohorts, self.lapses, years, 1).to_numpy()
        funds = {}
        for name, (cohorts, positions) in liabilities_by_fund(
            self.cohorts, rows, laws, guarantees_only, policy
        ).items():
            point = np.zeros(positions.size, np.int64)
            if self.points is not None:
                point = _places(points[name][1], self.points.height)[self.cohorts["point"].to_numpy()[positions]]
            elif self.pooled:
                point = classes[positions].astype(np.int64)
            first = merged = np.arange(positions.size)
            if not (floors := floors_of(self.cohorts, cohorts, positions)):  # which each have their own strike
                first, _, merged = _distinct(_first_alike(cohorts, point))
                cohorts = _by_terms(cohorts.rows.take(first), laws, cohorts, first, np.zeros_like(first), 0.0)
            if self.points is not None:
                pooling: Pooling | None = Pooling(point[first], points[name][0], False, bool(term_fields(self.cohorts)))
            else:
                pooling = _exact_pooling(cohorts, point[first]) if self.pooled else None
            cohort, amounts = _places(positions, self.cohorts.height, merged)[self.cohort], self.amounts
            if (own_rows := np.flatnonzero(cohort >= 0).astype(np.uint32)).size < cohort.size:
                cohort, amounts = cohort[own_rows], amounts.take(own_rows, axis=1)
            funds[name] = FundContracts(cohorts, positions, merged, own_rows, cohort, amounts, pooling, floors)
        return funds


def contract_blocks(read: Read, cohorts: pl.DataFrame, *columns: str) -> Iterator[tuple[pl.DataFrame, Indices, Floats]]:
    """Yield those `columns` of the contracts a block at a time, with their cohorts from 0 and their amounts."""
    premiums = [name for name in PREMIUMS.values() if name in cohorts]
    blocks = blocks_read(read, CONTRACTS, *columns, *AMOUNTS), blocks_read(read, COHORT_MEMBERS, "cohort_id", *premiums)
    for contracts, own in zip(*blocks, strict=True):  # which are in the same order
        yield contracts.select(columns), _numbers(own.select("cohort_id")), _amounts(contracts.hstack(own))


def _amounts(frame: pl.DataFrame) -> Floats:
    return np.array([frame[name].to_numpy() for name in ALL_AMOUNTS if name in frame])


def _numbers(ids: pl.DataFrame) -> Indices:
    return ids.to_series().to_numpy().astype(np.int64) - 1


def _places(positions: NDArray[np.uint32], size: int, numbers: Indices | None = None) -> Indices:
    """Return the place of each number below `size` among `positions`, or what `numbers` have there. Others get -1."""
    places = np.full(size, -1)
    places[positions] = np.arange(positions.size) if numbers is None else numbers
    return places


def _first_alike(cohorts: Liabilities, point: Indices) -> Indices:
    """Return for each cohort the first that has its point, its terms and its laws, as most seniorities end up doing."""
    rows = cohorts.rows
    keys = {name: rows[name].copy() for name in ("lapse", "unit_fee_rate", "has_no_life")}
    keys |= {name: rows["euro"][name].copy() for name in DECREMENTS.names or ()}
    frame = pl.DataFrame(keys | {"point": point, "terms": terms_of_rows(cohorts)})
    return (
        frame.select(pl.int_range(pl.len()).alias("row"), pl.all())
        .select(pl.col("row").first().over(frame.columns))["row"]
        .to_numpy()
    )


def _distinct(keys: Indices) -> tuple[Indices, Indices, Indices]:
    """Return what `np.unique` does with its index and inverse, for small whole numbers and without sorting."""
    first = np.full(keys.max(initial=0) + 1, -1)
    first[keys[::-1]] = np.arange(keys.size)[::-1]
    found = np.flatnonzero(first >= 0)
    return found, first[found], (np.cumsum(first >= 0) - 1)[keys]


def _exact_pooling(cohorts: Liabilities, classes: Indices) -> Pooling:
    """Return one point for each class, in the order of their first cohorts, which is that of their terms."""
    _, first, member = _distinct(classes)
    first, _, point = _distinct(first[member])
    points = _by_terms(cohorts.rows[first], cohorts.laws, cohorts, first, np.zeros_like(first), 0.0)
    return Pooling(point, points, exact=True, shares_lapses=False)


def _units_apart(points: Liabilities) -> Liabilities:
    """Move all the units of one mix and fee into one of their points, which spares the others that work.

    Units bear no dynamic lapse, so their lapses too can be induced with nothing lost.
    """
    rows, mix = points.rows.copy(), points.terms["unit_mix"][terms_of_rows(points)]
    keys = np.column_stack((mix, rows["unit_fee_rate"]))
    _, first, holder = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    units, used = (
        only(rows, "unit_reserve"),
        [rows["unit_lapse"], *(rows["unit"][name] for name in DECREMENTS.names or ())],
    )
    for number, field in enumerate([units["lapse"], *(units["unit"][name] for name in DECREMENTS.names or ())]):
        field[:] = number * rows.size + np.arange(rows.size)
    rates = induce(units, holder, first.size, points.laws[:, np.concatenate(used)], np.zeros(rows.size))
    holders, laws = with_own_laws(
        rows[first], {name: each for name, each in rates.items() if "unit" in name}, points.laws
    )
    holders["unit_reserve"] = np.bincount(holder, rows["unit_reserve"])
    rows["unit_reserve"] = 0
    rows[first] = holders
    return Liabilities(rows, points.terms, laws)


def _by_terms(
    rows: Records, laws: Floats, model: Liabilities, like: Indices, is_hit: Indices, dynamic: float
) -> Liabilities:
    """Group `rows` by the terms of the rows `like` of `model`. Those hit get their own if dynamic lapses change."""
    key = 2 * terms_of_rows(model)[like] + is_hit * bool(dynamic)
    keys, sizes = np.unique(key, return_counts=True)
    terms = model.terms[keys // 2]
    terms["dynamic_shock"], terms["last"] = dynamic * (keys % 2), np.cumsum(sizes)
    terms["first"] = np.cumsum(sizes) - sizes
    return Liabilities(rows.take(np.argsort(key, kind="stable")), terms, laws)
