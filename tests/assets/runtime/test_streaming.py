"""Tables that are read, checked and written a block at a time."""

import gc
import io
import itertools
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import maille
from maille import CheckError, InputError
from maille.assets.catalog import pipeline
from maille.assets.runtime import reader, spill
from maille.assets.runtime.groups import GroupedSums, distinct, ordered_sums
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.session import open_session
from maille.assets.runtime.step import Step
from maille.assets.runtime.streams import MOST_AHEAD, ahead
from maille.assets.savings.portfolio.totals import accrued_blocks
from maille.assets.settings.load import load_settings
from maille.warehouse.schema.model import Column, Table
from maille.warehouse.schema.validation import SchemaValidator
from maille.warehouse.storage import parquet
from maille.warehouse.storage.store import Store, file_hash
from tests.helpers import mixed_contracts, value
from tests.reference.term_cases import SETTINGS, VALUES, hedges, with_floors, with_terms

ROWS = Table("some_rows", "", ("id",), (Column("id", "text", "", ""), Column("amount", "number", "", "", 0)))
SOUND = pl.DataFrame({"id": [f"row {number}" for number in range(100)], "amount": np.arange(100.0)})
SHORT = {"scenarios.count": 31, "scenarios.years": 8}
LATE = pl.int_range(pl.len()) == pl.len() - 1
CASES = {
    "synthetic": (None, {}),
    "terms": (with_terms(120, *VALUES, seed=3, products=12), SETTINGS),
    "fund terms": (
        with_floors(with_terms(120, "charges", seed=3, products=6)).with_columns(
            pl.when(pl.int_range(pl.len()) >= 40).then("death_floor"), fund=pl.lit("main")
        ),
        {
            "investment.impairment_threshold": 0.2,
            "investment.hedges.main": hedges(1e6),
            "assumptions.quota_shares.main": {"share": 0.4},
        },
    ),
    "a term and a fund in the last block alone": (
        mixed_contracts(120).with_columns(
            annual_premium=pl.when(LATE).then(1200.0),
            surrender_charge=pl.when(LATE).then(0.02),
            fund=pl.when(LATE).then(pl.lit("a late one")).otherwise("fund"),
            euro_reserve=pl.when(LATE).then(1e9).otherwise("euro_reserve"),
            reserves=pl.when(LATE).then(pl.lit("the user's own")),
        ),
        {"valuation_date": "2022-12-31", "portfolio.accrual_rate": 0.02},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_blocks_and_threads_change_no_bit(tmp_path, monkeypatch, case):
    contracts, settings = CASES[case]

    def tables(threads):
        given = SHORT | settings | {"compute.threads": threads}
        selection = ["savings", "contract_facts", "data_quality"]
        found = value(tmp_path, contracts, given, selection=selection)
        (tmp_path / "warehouse").rename(tmp_path / f"on {threads}")
        return found

    whole = tables(1)
    monkeypatch.setattr(reader, "BLOCK_ROWS", 37)
    cut = tables(3)
    assert cut.pop("notices") == whole.pop("notices")
    assert all(check.passed for check in cut.pop("checks").values() if check.blocking)
    for name, frame in cut.items():
        assert_frame_equal(frame, whole[name], check_exact=True)


@pytest.mark.parametrize("keys", [["fund", "sex"], ["contract_id"]], ids=["few groups", "a group a row"])
def test_a_tally_gives_the_bits_of_one_pass(keys):
    rows = mixed_contracts(500).reverse()
    tally = GroupedSums(keys, ["euro_reserve"], placing=True)
    for block in [rows.clear(), *rows.iter_slices(17)]:
        tally.add(block)
    groups, position = distinct(rows, keys)
    assert_frame_equal(tally.totals(), groups.hstack(ordered_sums(rows, position, ["euro_reserve"])), check_exact=True)
    assert [each.tolist() for each in tally.positions()] == [
        [],
        *(position[i : i + 17].tolist() for i in range(0, 500, 17)),
    ]


def test_a_whole_frame_is_accrued_and_stored_as_its_blocks_are(tmp_path):
    contracts, today, notices = mixed_contracts(50), date(2023, 6, 30), []
    [whole], totals = accrued_blocks([contracts], today, 0.02, notices.append)
    blocks, tally = accrued_blocks(contracts.iter_slices(7), today, 0.02, notices.append)
    assert_frame_equal(whole, pl.concat(blocks), check_exact=True)
    assert_frame_equal(totals.totals(), tally.totals(), check_exact=True)
    assert notices == [notices[0]] * 2
    (tmp_path / "parquet").mkdir()
    stored = Store(tmp_path).write_blocks(ROWS, "0" * 20, iter([SOUND]), lambda _: {"id": "A name"}, lambda _: None)
    assert (stored.rows, stored.comments) == (100, {"id": "A name"})
    assert_frame_equal(pl.read_parquet(tmp_path / stored.file), SOUND)


def test_work_keeps_its_order_and_stays_a_few_blocks_ahead():
    asked = itertools.count()
    assert list(itertools.islice(ahead(lambda number: -number, asked, threads=64), 20)) == [-n for n in range(20)]
    assert next(asked) < 20 + MOST_AHEAD


def published(folder, rows, seed=0, memory=4.0):
    """Build and publish one table, beside the pipeline's steps. `rows` is called within the build."""
    settings = load_settings(None, {"seed": seed, "compute.memory": memory})
    step = Step((ROWS,), "tests", (), ("seed",), (), lambda _: {ROWS: rows()})
    with open_session([*pipeline(settings), step], settings, folder, Progress(quiet=True)) as run:
        stored = run.build(step).tables[ROWS.name]
        run.publish(report=False)
    assert stored.sha256 == file_hash(folder / stored.file)
    return stored


def in_warehouse(folder):
    with maille.connect(folder) as connection:
        return connection.table(ROWS.name).pl()


@pytest.mark.parametrize("rows", [SOUND, SOUND.clear()], ids=["some", "none"])
def test_a_lazy_frame_is_written_as_a_frame_is(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(reader, "BLOCK_ROWS", 7)
    assert published(tmp_path, rows.lazy).rows == rows.height
    assert_frame_equal(in_warehouse(tmp_path), rows)


def failing(error):
    raise error
    yield


def test_a_failure_in_a_late_block_leaves_the_last_good_warehouse(tmp_path):
    published(tmp_path, lambda: SOUND.iter_slices(10))
    files = sorted(tmp_path.rglob("*"))
    for last, error, words in [
        ([SOUND.head(1)], CheckError, "primary_key"),
        ([pl.DataFrame({"id": "late", "amount": -1.0})], CheckError, "min"),
        ([pl.DataFrame({"id": "late", "amount": np.nan})], CheckError, "nan"),
        (failing(InputError("a late row")), InputError, "a late row"),
        (failing(KeyboardInterrupt("stop")), KeyboardInterrupt, "stop"),
    ]:
        with pytest.raises(error, match=words):
            published(tmp_path, lambda last=last: itertools.chain(SOUND.iter_slices(10), last), seed=1)
        assert sorted(tmp_path.rglob("*")) == files
        assert_frame_equal(in_warehouse(tmp_path), SOUND)


@pytest.mark.filterwarnings("error")  # a writer left open would fail again when it is collected
@pytest.mark.parametrize("room", [0, 1000])
def test_a_disk_that_fills_while_blocks_are_written_stops_them(monkeypatch, room):
    class Filling(io.BytesIO):
        def write(self, content):
            if self.tell() >= room:
                raise OSError(28, "No space left on device")
            return super().write(content)

    monkeypatch.setattr(parquet, "GROUP_ROWS", 100)
    with pytest.raises(OSError, match="No space"):
        parquet.write_blocks(SimpleNamespace(open=lambda _: Filling()), itertools.repeat(SOUND))
    gc.collect()


def test_the_bytes_of_a_file_do_not_depend_on_its_blocks(tmp_path):
    count, path, hashes = 2 * parquet.GROUP_ROWS + 5, tmp_path / "rows.parquet", set()
    number = pl.int_range(count)
    rows = pl.select(id=pl.format("a long name {}", number), fund=(number % 3).cast(pl.String), amount=number.sqrt())
    for size in (count, parquet.GROUP_ROWS, 999):
        assert parquet.write_blocks(path, itertools.chain([rows.clear()], rows.iter_slices(size)))[0] == count
        hashes.add(file_hash(path))
    assert len(hashes) == 1
    assert_frame_equal(pl.read_parquet(path), rows)
    footer = pq.read_metadata(path)
    assert [footer.row_group(i).num_rows for i in range(footer.num_row_groups)] == [2**17, 2**17, 5]


def test_a_users_column_of_a_type_that_parquet_lacks_is_written_as_text(tmp_path):
    rows = pl.select(grade=pl.lit("a", pl.Enum(["a"])), agency=pl.lit("b", pl.Categorical), id=pl.lit(2**100))
    parquet.write_blocks(tmp_path / "rows.parquet", iter([rows]))
    assert pl.read_parquet(tmp_path / "rows.parquet").row(0) == ("a", "b", str(2**100))
    parquet.write_blocks(tmp_path / "rows.parquet", iter([rows.select(pl.col("grade").implode())]))
    assert pl.read_parquet(tmp_path / "rows.parquet").row(0) == (["a"],)


def test_two_keys_with_one_hash_are_not_a_repeat(monkeypatch):
    monkeypatch.setattr(SchemaValidator, "_hash", lambda _: pl.col("id").str.len_bytes().cast(pl.UInt64))
    validator = SchemaValidator(ROWS)
    assert_frame_equal(pl.concat(map(validator.block, SOUND.iter_slices(10))), SOUND)
    validator.finish(SOUND.lazy())


def test_a_key_of_two_columns_is_repeated_only_if_both_are():
    validator, rows = SchemaValidator(replace(ROWS, key=("id", "amount"))), SOUND.with_columns(id=pl.lit("same"))
    validator.finish(validator.block(rows).lazy())
    with pytest.raises(CheckError, match="primary_key"):
        validator.finish(pl.concat(map(validator.block, [rows, rows.tail(1)])).lazy())


def test_a_query_spills_inside_the_warehouse_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "LEAST_MEGABYTES", 1)
    many, seen = "select hash(range) as number from range(4_000_000)", []

    def query(text):
        with spill.limited_cursor(1) as connection:
            seen.append(connection.execute(text).fetchall())
            seen.append(len(list(tmp_path.glob("spill-*"))))
        return SOUND

    for seed in (0, 1):  # a database that has spilled must do so again
        published(tmp_path, lambda: query(f"create temporary table many as {many}"), seed, memory=0.02)
        assert seen[-2:] == [[(4_000_000,)], 1]
        assert not list(tmp_path.glob("spill-*"))
    with pytest.raises(InputError, match=r"Raise compute\.memory from 0\.02"):
        published(tmp_path, lambda: query(f"select len(list(number)) from ({many})"), 2, memory=0.02)


def test_the_bytes_of_a_table_do_not_depend_on_its_blocks(tmp_path):
    rows = pl.DataFrame({"number": range(3 * parquet.GROUP_ROWS)})
    parquet.write_blocks(tmp_path / "whole", iter([rows]))
    assert parquet.write_blocks(tmp_path / "cut", rows.iter_slices(100_000)) == (rows.height, ["number"])
    assert (tmp_path / "cut").read_bytes() == (tmp_path / "whole").read_bytes()
