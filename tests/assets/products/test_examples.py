"""The products of `examples/`, as they are shipped and on lifelib's own tables."""

import platform
import re
from pathlib import Path
from uuid import uuid4

import lifelib
import modelx
import numpy as np
import polars as pl
import pytest

import maille
from benchmarks.common import reader
from benchmarks.lifelib_term import BASIC_TERM, EXAMPLE, basic_term_settings
from maille.assets.products.book import ProductBook
from maille.assets.products.projection import compiled
from maille.assets.products.trace import trace_policy
from maille.kernels.products.projection import ProductLayout, projection

ANNUITY = Path(lifelib.__file__).parent / "libraries" / "frlib" / "products" / "rente_viagere"
FLOWS = {
    "annuities": "annuity_payments",
    "final_payments": "claims_prorata",
    "charges": "arrerage_charges",
    "expenses": "expenses",
}
# The worked example follows one path: the man dies in month 25, and his wife lives on.
ONE_PATH = """
def survival(tables, sex, birth_year, opening_age, t):
    return 1.0 if sex == 2 or t < 25 else 0 * tables.mortality[sex, birth_year, opening_age]
"""
TRACED = {"model.products.annuity.discounting": "forward"}


def test_the_term_product_gives_lifelib_s_present_values(tmp_path):
    values = maille.run("term", config=EXAMPLE, set=basic_term_settings(), warehouse=tmp_path)["term_values"]
    assert round(-values["best_estimate"].sum(), 2) == 215_146_132.07
    model = modelx.read_model(BASIC_TERM)
    theirs = model.Projection.result_pv()
    model.close()
    for flow in ("premiums", "claims", "expenses", "commissions"):
        np.testing.assert_allclose(values[flow], theirs[f"PV {flow.capitalize()}"], rtol=1e-10)


@pytest.fixture(scope="module")
def frlib():
    model = modelx.read_model(ANNUITY / "Rente_FR_S")
    yield model.Projection
    model.close()


def annuity_flows(folder, frlib, point, added=""):
    """The flows of one of frlib's model points, with the annuity that its tariff gives. They must be frlib's own."""
    given = pl.read_csv(ANNUITY / "model_point_table.csv").filter(point_id=point)
    policy = given.select(
        *("policy_id", pl.lit(frlib[point].annual_income_init()).alias("yearly_amount")),
        **{name: f"annuitant_{name}" for name in ("sex", "age", "birth_year")},
        **{f"spouse_{name}": f"reversion_{name}" for name in ("sex", "age", "birth_year")},
        first_month="effective_month",
        charge="arrerage_charge_rate",
        guaranteed_years="guarantee_years",
        reversion="reversion_pct",
    )
    (folder / "model.py").write_text(EXAMPLE.with_name("model.py").read_text() + added)
    product = {"file": policy, "tables": {"mortality": pl.read_csv(ANNUITY / "mort_table.csv").drop("provenance")}}
    settings = {"model.file": folder / "model.py", "model.products.annuity": product}
    ours = maille.run("annuity", config=EXAMPLE, set=settings, warehouse=folder / "warehouse")["annuity_flows"]
    theirs = frlib[point].result_cf()
    for flow, name in FLOWS.items():
        np.testing.assert_allclose(ours[flow], theirs[name], rtol=1e-10, atol=1e-10)
    return ours


@pytest.mark.parametrize("point", [2, 4], ids=["reversion", "guaranteed"])
def test_the_annuity_gives_frlib_s_expected_flows(tmp_path, frlib, point):
    assert annuity_flows(tmp_path, frlib, point)["annuities"].sum() > 100_000


@pytest.mark.parametrize(
    ("point", "printed"),
    [
        (1, {0: 418.00, 8: 418.00, 9: 422.70, 21: 429.04, 25: 429.04, 26: 257.43, 33: 261.29}),
        (3, {0: 540.10, 9: 546.18, 21: 554.37, 26: 554.37, 180: 0}),
    ],
    ids=["reversion", "guaranteed"],
)
def test_the_annuity_gives_frlib_s_worked_example(tmp_path, frlib, point, printed):
    ours = annuity_flows(tmp_path, frlib, point, ONE_PATH)
    paid = ours["annuities"] + ours["final_payments"]
    assert {month: round(paid[month], 2) for month in printed} == printed


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    return maille.run("term", "annuity", config=EXAMPLE, warehouse=tmp_path_factory.mktemp("shipped"))


def test_a_spouse_is_paid_only_once_the_guaranteed_period_is_over(shipped):
    """frlib never combines the two options. A004 has ten years, then all of it for as long as either lives."""
    assert not shipped.warnings
    steps = trace_policy(reader(shipped), TRACED, "annuity", "A004")
    either = 1 - (1 - steps["annuitant"].shift()) * (1 - steps["spouse"].shift())
    share = (steps["annuities"] + steps["final_payments"]) / steps["instalment"]
    np.testing.assert_allclose(share, [*[1] * 120, *either[120:]], rtol=1e-9, atol=1e-15)


@pytest.mark.thorough
@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86's instructions")
def test_the_term_product_becomes_vector_instructions(shipped):
    book = ProductBook.published(reader(shipped), "term", None)
    product, declared = book.product, book.product.declared
    layout = ProductLayout(product.used("policy"), declared.state, declared.amounts, book.tables.packed[0])
    # numba shows no assembly of what it has loaded from its cache.
    fresh = projection(product.code.compilable(declared.function), str(uuid4()), layout)
    fresh.compile(signature := compiled(product, layout).signatures[0])
    assembly = fresh.inspect_asm(signature)
    assert len(re.findall(r"divpd", assembly)) >= 4  # whole_years, in two loops of two vectors
