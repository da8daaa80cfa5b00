import polars as pl

from benchmarks import terms
from benchmarks.common import refreshed
from maille.warehouse.schema.inputs import CONTRACTS


def test_each_term_of_the_timed_file_is_in_use(tmp_path):
    plain = refreshed(tmp_path, {"portfolio.size": terms.FEW}, "contracts")["contracts"].select(CONTRACTS.names)
    added = terms.with_every_term(plain).drop(plain.columns)
    assert {"annual_annuity", "surrender_charge", "target_unit_share"} < set(added.columns)
    assert all(added.select(pl.all().is_not_null().any()).row(0))
