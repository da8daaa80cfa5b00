"""Tells the rows of contracts from totals and copies, in savings and protection."""

import polars as pl

from maille.warehouse.readers.reading import Reading
from maille.warehouse.readers.values import TOTAL_LABEL

FACTS = ("contract_id", "birth_date", "issue_date", "age", "seniority")  # what a contract has and a total row lacks


def drop_labelled_totals(reading: Reading) -> list[int]:
    """Refuse the rows labelled as totals, and give those that surely are.

    A fund or an employer can be called Total, so a row must also have a gap, or else the label must be its id.
    """
    keys = {name: field.key for name, field in reading.fields.items()}
    texts = [key for key in reading.cells.columns if key[0] == "c" and reading.cells[key].dtype == pl.String]
    facts = [keys[name] for name in FACTS if name in keys]
    gap = pl.any_horizontal(pl.col(facts).is_null()) if facts else pl.lit(True)
    whole = facts and not any(reading.cells[key].has_nulls() for key in facts)
    gaps = (reading.dropped if whole else reading.dropped.vstack(reading.cells)).filter(gap)
    labelled = gaps.filter(pl.any_horizontal(False, *(pl.col(key).str.contains(TOTAL_LABEL) for key in texts)))
    total = pl.col("row").is_in(labelled["row"].implode())
    if (key := keys.get("contract_id")) in texts:
        total |= pl.col(key).str.contains(TOTAL_LABEL)
    reading.drop(total, "a total, which would count its contracts twice", "Remove the row")
    return labelled["row"].to_list()


def check_ids(reading: Reading) -> None:
    if "contract_id" in reading.fields:
        cure = "Give the contract an id, or remove the row if it is a total"
        reading.refuse(reading.empty["contract_id"], "contract_id", "the cell is empty", cure)
        reading.refuse_repeats(["contract_id"], "Remove the copies, or give each row its own id")
