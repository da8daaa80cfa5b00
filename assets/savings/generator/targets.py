"""Moves the model's parameters until its own draws meet the targets, and compares the contracts with them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from maille.assets.runtime.streams import ahead
from maille.assets.savings.generator.draws import BLOCK, DIMENSIONS, EDGE, ContractDraw, uniforms
from maille.assets.savings.generator.law import ContractLaw
from maille.assets.savings.generator.offer import ALWAYS
from maille.assets.settings.generator import Targets
from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.savings.generator import GENERATOR_TARGETS

PASSES = 6  # over all the blocks
PILOT = 4096  # points that stand for the law itself
LOGIT = 400.0  # beyond any sum of the logit's terms


class Lever(NamedTuple):
    """The parameter that moves a figure, its reach on either side of 0, and how near the figure must come."""

    parameter: str
    reach: float
    tolerance: float
    relative: bool
    cure: str


# In the order in which they are solved: no figure depends on a later one's parameter.
LEVERS = {
    "mean_age": Lever(
        "age_tilt", 1.0, 0.02, False, "change generator.ages.youngest and oldest, or the products' last_year"
    ),
    "mean_reserve": Lever(
        "wealth_shift", 10.0, 5e-4, True, "change portfolio.size, generator.targets.segment_mix or generator.segments"
    ),
    "unit_share": Lever("unit_constant", LOGIT, 5e-4, False, "change generator.units"),
}


def solve(law: ContractLaw, size: int, seed: int, notify: Notify, threads: int) -> ContractLaw:
    """Return the law whose draws meet the targets. It is sought on the first block, then corrected for the others."""
    law, targets = _with_usual_units(law), _figures(law.options.targets, size)
    if not targets:
        return law
    first, aims = next(uniforms(size, seed)), dict(targets)
    for _ in range(PASSES):
        for name, aim in aims.items():
            law = _move(law, first, name, aim, targets[name], size)
        found = _measure(law, size, seed, list(targets), threads)
        missed = [name for name, target in targets.items() if not _is_met(name, found[name], target, size)]
        if not missed or size <= BLOCK:
            break
        for name, target in targets.items():
            aims[name] += (target - found[name]) * (aims[name] / found[name] if LEVERS[name].relative else 1)
    for name in missed:
        notify(f"generator.targets: {name} is {found[name]:,.6g}, the nearest found to {targets[name]:,.6g}.")
    return law


def comparison(law: ContractLaw, contracts: pl.LazyFrame) -> pl.DataFrame:
    """Return `generator_targets`, measured on the contracts themselves, with one column in memory at a time."""
    size = contracts.select(pl.len()).collect().item()
    offer, targets = law.offer, _figures(law.options.targets, size)
    euros, units, ages = (
        float(contracts.select(name).collect().to_series().to_numpy().sum(dtype=np.float64))
        for name in ("euro_reserve", "unit_reserve", "age")
    )

    def solved(name: str, achieved: float, scale: int = 1) -> tuple[float | None, float, str | None, float | None]:
        if name not in targets:
            return None, achieved, None, None
        return targets[name] * scale, achieved, LEVERS[name].parameter, getattr(law, LEVERS[name].parameter)

    rows = [
        ("total_reserve", *solved("mean_reserve", euros + units, size)),
        ("mean_reserve", *solved("mean_reserve", (euros + units) / size)),
        ("mean_age", *solved("mean_age", ages / size)),
        ("unit_share", *solved("unit_share", units / (euros + units))),
    ]
    for column, names, shares in (
        ("segment", offer.segments, law.mix),
        ("fund", offer.funds, offer.fund_shares),
        ("product", list(offer.products), law.age_shares @ law.segment_shares @ offer.product_shares),
    ):
        counts = dict(contracts.group_by(column).len().collect(engine="streaming").rows())
        for index, name in enumerate(names):
            target = None if shares is None else round(float(shares[index]), 6)
            rows.append((f"{column}.{name}", target, counts.get(name, 0) / size, None, None))
    types = (pl.String, pl.Float64, pl.Float64, pl.String, pl.Float64)
    return pl.DataFrame(rows, schema=dict(zip(GENERATOR_TARGETS.names, types, strict=True)), orient="row")


def _figures(targets: Targets, size: int) -> dict[str, float]:
    if targets.total_reserve and targets.mean_reserve:
        raise InputError("generator.targets: total_reserve and mean_reserve both set the reserves. Remove one.")
    figures = {name: getattr(targets, name) for name in LEVERS}
    if targets.total_reserve:
        figures["mean_reserve"] = targets.total_reserve / size
    return {name: value for name, value in figures.items() if value is not None}


def _with_usual_units(law: ContractLaw) -> ContractLaw:
    """Set the constant that gives the average contract its unit-linked share, whatever the size and the seed."""
    points = scipy("stats").qmc.Sobol(len(DIMENSIONS), rng=np.random.default_rng(0)).random(PILOT)
    mean = law.options.units.mean
    # Only the laws of age and wealth count: a target on the mix or an added product must not move every share.
    on_sale = replace(law.offer, newest=law.offer.newest * 0, oldest=np.full_like(law.offer.oldest, ALWAYS))
    pilot = ContractDraw(replace(law, mix=None, offer=on_sale), points.T.clip(EDGE, 1 - EDGE))
    return replace(law, unit_constant=_constant(lambda constant: pilot.unit_share(constant).mean(), mean))


def _constant(share: Callable[[float], float], aim: float) -> float:
    if not 0 < aim < 1:
        return math.copysign(LOGIT, aim - 0.5)
    return float(scipy("optimize").brentq(lambda constant: share(constant) - aim, -LOGIT, LOGIT, xtol=1e-9))


def _sums(draw: ContractDraw, name: str, constant: float) -> tuple[float, float]:
    """Return a figure's numerator and denominator over a block."""
    if name == "mean_age":
        return float(draw.law.edges[draw.year].sum()), draw.year.size
    if name == "mean_reserve":
        return float(draw.reserve.sum()), draw.year.size
    return float((draw.reserve * draw.unit_share(constant)).sum()), float(draw.reserve.sum())


def _measure(law: ContractLaw, size: int, seed: int, names: list[str], threads: int) -> dict[str, float]:
    def of_block(ranks: Floats) -> list[tuple[float, float]]:
        draw = ContractDraw(law, ranks)
        return [_sums(draw, name, law.unit_constant) for name in names]

    sums = np.zeros((len(names), 2))
    for block in ahead(of_block, uniforms(size, seed), threads):
        sums += block
    return dict(zip(names, (sums[:, 0] / sums[:, 1]).tolist(), strict=True))


def _is_met(name: str, found: float, target: float, size: int) -> bool:
    lever = LEVERS[name]
    tolerance = max(lever.tolerance, 1 / size) if name == "mean_age" else lever.tolerance  # ages are whole
    return abs(found - target) <= tolerance * (target if lever.relative else 1)


def _move(law: ContractLaw, ranks: Floats, name: str, aim: float, target: float, size: int) -> ContractLaw:
    """Return the law with the parameter at which the figure `name` of the block `ranks` is `aim`."""
    lever, fixed = LEVERS[name], ContractDraw(law, ranks)

    def moved(value: float) -> ContractLaw:
        changes: dict[str, Any] = {lever.parameter: value}
        return replace(law, **changes)

    def figure(value: float) -> float:
        above, below = _sums(fixed if name == "unit_share" else ContractDraw(moved(value), ranks), name, value)
        return above / below

    if name == "unit_share":
        return moved(_constant(figure, aim))
    low, high = figure(-lever.reach), figure(lever.reach)
    if not low <= aim <= high:
        if name == "mean_reserve" and law.options.targets.total_reserve:
            name, target, low, high = "total_reserve", target * size, low * size, high * size
        raise InputError(
            f"generator.targets.{name}: {target:,.1f} is out of reach. With the other settings, these {size:,} "
            f"contracts can have about {low:,.1f} to {high:,.1f}. Choose a target in that range, or {lever.cure}."
        )
    scale = math.log if lever.relative else float
    return moved(
        float(
            scipy("optimize").brentq(
                lambda value: scale(figure(value)) - scale(aim), -lever.reach, lever.reach, xtol=1e-7
            )
        )
    )
