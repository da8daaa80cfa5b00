"""Steps built side by side, and what is kept between runs, give the figures of a plain first run."""

import os
import threading

import pytest
from polars.testing import assert_frame_equal

import maille
from maille.assets.runtime import remembered as memory
from maille.assets.runtime.session import Session
from maille.assets.runtime.spill import spilling
from maille.warehouse.storage import store
from tests.helpers import mixed_contracts

SMALL = {"portfolio.file": mixed_contracts(60), "scenarios.count": 40, "scenarios.years": 6}
TABLES = ("cash_flows", "valuation", "contract_values", "sensitivities")


def test_steps_side_by_side_give_the_bits_of_one_thread(tmp_path):
    alone, together = (
        maille.run(*TABLES, set=SMALL | {"compute.threads": threads}, warehouse=tmp_path / str(threads))
        for threads in (1, 3)
    )
    assert together.recomputed == alone.recomputed
    for name in TABLES:
        assert_frame_equal(together[name], alone[name], check_exact=True)


def test_the_error_is_that_of_the_first_step_in_order_even_if_another_fails_sooner(tmp_path, monkeypatch):
    build, later_has_failed = Session._build, threading.Event()

    def failing(session, step, progress):
        if step.name == "assumptions":
            assert later_has_failed.wait(60)
        elif step.name == "mortality_rates":
            later_has_failed.set()
        else:
            return build(session, step, progress)
        raise maille.InputError(step.name)

    monkeypatch.setattr(Session, "_build", failing)
    with pytest.raises(maille.InputError, match=r"^assumptions$"):
        maille.run("valuation", set=SMALL | {"compute.threads": 2}, warehouse=tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"expenses.per_contract": 55},
        {"scenarios.equity_volatility": 0.3},
        {"crediting.discretionary": False},
        {"investment.unit_bond_term": 2},
        {"investment.unit_mix": {"equity": 1}},
        {"portfolio.file": mixed_contracts(40)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_what_if_takes_nothing_stale_from_the_call_before(tmp_path, change):
    maille.run("valuation", set=SMALL, warehouse=tmp_path / "used")
    second = maille.run("valuation", set=SMALL | change, warehouse=tmp_path / "used")
    maille.refresh("valuation", set=SMALL | change, warehouse=tmp_path / "new", quiet=True)
    with maille.connect(tmp_path / "new") as connection:
        assert second["valuation"]["best_estimate"].equals(connection.table("valuation").pl()["best_estimate"])


def test_a_remembered_result_repeats_its_notices_and_is_worked_out_again_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "cache_folder", lambda: tmp_path)
    calls, notices = [], []

    def work(notify):
        calls.append(1)
        notify("assumed")
        return [1.5]

    assert [memory.remembered("key", work, notices.append) for _ in range(2)] == [[1.5], [1.5]]
    assert (len(calls), notices) == (1, ["assumed", "assumed"])
    [file] = (tmp_path / "results").iterdir()
    file.write_bytes(file.read_bytes()[:-3] + b"bad")
    assert (memory.remembered("key", work), memory.remembered("other", work), len(calls)) == ([1.5], [1.5], 3)


def test_a_file_edited_in_place_with_its_size_and_date_restored_has_a_new_hash(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "SETTLED", 0)
    (file := tmp_path / "rows.csv").write_text("1")
    state, before = file.stat(), store.file_hash(file)
    while file.stat().st_ctime_ns == state.st_ctime_ns:  # the wait that SETTLED stands for
        file.write_text("2")
    os.utime(file, ns=(state.st_atime_ns, state.st_mtime_ns))
    assert store.file_hash(file) != before


def test_a_step_that_ends_leaves_alone_what_another_has_spilled(tmp_path):
    spilled = tmp_path / f"spill-1{store.TEMPORARY}"
    with spilling(tmp_path, 1):
        with spilling(tmp_path, 1):
            spilled.mkdir()
        assert spilled.exists()
    assert not spilled.exists()
