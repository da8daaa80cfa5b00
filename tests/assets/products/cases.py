"""Small products, and a way to value them."""

from pathlib import Path

import numpy as np
import polars as pl

import maille

EXAMPLE = Path(__file__).parents[3] / "examples" / "products"
RATE = 0.03
TERM = """import maille

@maille.product(step="month", state=("alive",), income=("premiums",), outgo=("claims",))
def term(policy, state, flow, t, tables):      # one policy, one step; t counts from 0
    if t == 0:
        state.alive = policy.count
    deaths = state.alive * tables.mortality[policy.age + t // 12] / 12
    flow.premiums = state.alive * policy.premium
    flow.claims = deaths * policy.sum_assured
    state.alive -= deaths
"""
MORTALITY = pl.DataFrame({"age": range(20, 101), "q": 5e-4 * 1.08 ** np.arange(81)})


def term_policies(count, seed=0):
    rng = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "contract_id": [f"P{number}" for number in range(count)],
            "age": rng.integers(20, 70, count),
            "count": rng.integers(1, 9, count),
            "premium": rng.uniform(10, 200, count).round(2),
            "sum_assured": rng.integers(1, 50, count) * 10_000,
            "months_left": rng.integers(0, 360, count),
        }
    )


def settings_of(folder, text=TERM, policies=None, name="term", **own):
    """The settings of one product on a flat curve. By default, it is TERM."""
    (Path(folder) / "model.py").write_text(text)
    policies = term_policies(5) if policies is None else policies
    own = {"file": policies, "steps": "months_left", "tables": {"mortality": MORTALITY}} | own
    own = {key: value for key, value in own.items() if not (isinstance(value, dict) and not value)}
    return {"model.file": Path(folder) / "model.py", "market.curve": RATE, f"model.products.{name}": own}


def valued(folder, *arguments, name="term", others=None, **own):
    settings = settings_of(folder, *arguments, name=name, **own) | (others or {})
    return maille.run(name, set=settings, warehouse=Path(folder) / "warehouse")
