"""The formulas of the example `term` as a JAX scan over the months, in float64."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from maille.assets.products.book import ProductBook
from maille.assets.products.lookups import monthly
from maille.kernels.arrays import Floats

jax.config.update("jax_enable_x64", True)


def jax_projection(book: ProductBook, curve: Floats, block: int) -> Callable[[], tuple[Floats, Floats]]:
    """Return a call that gives each flow's present value by policy, and its totals by month.

    It has what maille has: monthly rates and discount factors worked out beforehand, and policies taken `block` at a
    time so that they stay in the cache. Unlike maille, it checks no key, and has its data on the device already.
    """
    mortality, lapses, tariff = (book.tables[name] for name in ("mortality", "lapses", "tariff"))
    (youngest, _), (first_age, first_term) = mortality.keys.min(axis=0), tariff.keys.min(axis=0)
    death_rates, lapse_rates = jnp.array(monthly(mortality.values)), jnp.array(monthly(lapses.values))
    prices = np.zeros(np.ptp(tariff.keys, axis=0) + 1)
    prices[tuple((tariff.keys - (first_age, first_term)).T)] = tariff.values
    discounts = book.discounts(curve)["start"]
    months = np.arange(discounts.size, dtype=np.int32)
    by_month = (months, discounts, 60 / 12 * 1.01 ** (months / 12))

    def project(policy: dict[str, jax.Array]) -> tuple[jax.Array, jax.Array]:
        age, duration, count, assured = (policy[name] for name in ("entry_age", "duration", "count", "sum_assured"))
        premium = jnp.rint(100 * (assured * jnp.array(prices)[age - first_age, policy["term"] - first_term])) / 100

        def step(carried, given):
            (in_force, values), (t, discount, upkeep) = carried, given
            month = duration + t
            year = jax.lax.div(jnp.maximum(month, 0), jnp.int32(12))
            select, sold = jnp.minimum(year, 5), jnp.where(month == 0, count, 0.0)
            in_force = jnp.where(t < policy["steps"], in_force + sold, 0.0)
            deaths = in_force * death_rates.take((age + year - np.int32(youngest)) * 6 + select, mode="clip")
            lapsed = (in_force - deaths) * lapse_rates.take(select, mode="clip")
            premiums = in_force * premium
            flows = (premiums, deaths * assured, sold * 300 + in_force * upkeep, jnp.where(year == 0, premiums, 0.0))
            values = tuple(value + discount * flow for value, flow in zip(values, flows, strict=True))
            return (in_force - deaths - lapsed, values), jnp.stack([flow.sum() for flow in flows])

        opening = (jnp.where(duration > 0, count, 0.0), (jnp.zeros(count.shape),) * 4)
        (_, values), totals = jax.lax.scan(step, opening, by_month)
        return jnp.stack(values), totals

    columns = dict(zip(book.product.used("policy"), book.policies.columns, strict=True))
    columns = {name: x if name in ("count", "sum_assured") else x.astype(np.int32) for name, x in columns.items()}
    columns["steps"] = book.policies.steps.astype(np.int32)
    blocks = {name: jnp.array(column.reshape(-1, block)) for name, column in columns.items()}
    compiled = jax.jit(lambda blocks: jax.lax.map(project, blocks))

    def run() -> tuple[Floats, Floats]:
        values, totals = compiled(blocks)
        return np.hstack(np.asarray(values)), np.asarray(totals).sum(axis=0)

    return run
