"""Finds the line of business that holds a contract in a published run, or says why none does."""

from typing import NamedTuple

import polars as pl

from maille.assets.runtime.contract_run import ContractRun
from maille.warehouse.errors import InputError
from maille.warehouse.schema import products
from maille.warehouse.schema.borrower.loans import LOAN_VALUES, LOANS
from maille.warehouse.schema.inputs import CONTRACTS
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS, PROTECTION_VALUES
from maille.warehouse.schema.savings.quality import LOAN_REJECTED_ROWS, PROTECTION_REJECTED_ROWS, REJECTED_ROWS
from maille.warehouse.schema.savings.valuation import CONTRACT_VALUES
from maille.warehouse.text import listed, quoted, suggestion


class LineTables(NamedTuple):
    contracts: Table
    values: Table
    rejected: Table | None = None


def _lines(run: ContractRun) -> dict[str, LineTables]:

    own = (name.split(".")[2] for name in run.settings if name.startswith("model.products."))
    return {
        "savings": LineTables(CONTRACTS, CONTRACT_VALUES, REJECTED_ROWS),
        "protection": LineTables(PROTECTION_CONTRACTS, PROTECTION_VALUES, PROTECTION_REJECTED_ROWS),
        "borrower": LineTables(LOANS, LOAN_VALUES, LOAN_REJECTED_ROWS),
        **{name: LineTables(products.policies_table(name), products.values_table(name)) for name in sorted(own)},
    }


def line_of(run: ContractRun, asked: str | None) -> str:
    """Return the line that holds the contract, and has valued it."""
    lines = _lines(run)
    if asked is not None and asked not in lines:
        raise InputError(f"There is no line {quoted(asked)} in {run.name}. {suggestion(asked, list(lines))}")
    if asked is not None:
        run.require(lines[asked].values)
    searched = {name: own for name, own in lines.items() if asked in (None, name) and own.contracts.name in run.files}
    holding = [name for name, own in searched.items() if run(own.contracts, *own.contracts.key).height]
    if len(holding) > 1:
        raise InputError(f"The id {quoted(run.contract_id)} is in {listed(holding)}. Choose one with --line.")
    if not holding:
        absent = [name for name in lines if asked is None and name not in searched]
        raise InputError(_not_found(run, searched, absent))
    run.require(lines[holding[0]].values)
    return holding[0]


def _not_found(run: ContractRun, searched: dict[str, LineTables], absent: list[str]) -> str:
    def loosely(ids: pl.Expr) -> pl.Expr:
        return ids.str.strip_chars(" \"'").str.strip_chars_start("0").str.to_lowercase()

    wanted = quoted(run.contract_id)
    start = f"There is no contract {wanted} in {run.name}" + f", among {listed(searched)}" * bool(searched)
    for contracts, _, rejected in searched.values():
        [key] = contracts.key
        if rejected and rejected.name in run.files:
            for file, row, cause in run.rows(rejected, pl.col(key) == run.contract_id, "file", "row", "cause").rows():
                return f"Contract {wanted} was quarantined, so it has no value. {file}, row {row}: {cause}"
        if (alike := run.rows(contracts, loosely(pl.col(key)) == loosely(pl.lit(run.contract_id)), key)).height:
            return f"{start}. Ids are text: did you mean {listed(alike[key], 3)}?"
    if not absent:
        return f"{start}."
    cure = "" if run.is_kept else f" Build the contract's line first, as with `maille refresh {absent[0]}`."
    return f"{start}. That run does not have {listed(absent)}.{cure}"
