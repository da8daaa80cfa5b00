"""`trace`: one contract step by step, from the tables of a published run."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from maille.api.runs import RunName
from maille.warehouse.errors import InputError
from maille.warehouse.log import warn
from maille.warehouse.schema.model import Column, Table
from maille.warehouse.schema.trace import Trace
from maille.warehouse.storage.journal import manifests_of, read_journal
from maille.warehouse.storage.store import DEFAULT_FOLDER, Store, local_path, settings_of
from maille.warehouse.text import listed, quoted, suggestion

if TYPE_CHECKING:
    from maille.assets.runtime.contract_run import ContractRun


class LineTables(NamedTuple):
    contracts: Table
    values: Table
    rejected: Table | None = None


def trace(
    contract_id: str,
    *,
    line: str | None = None,
    scenario: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    label: RunName = None,
    warehouse: str | Path = DEFAULT_FOLDER,
) -> Trace:
    """Return one contract step by step, tied to its published value. With `out`, also write it as a workbook.

    line:     "savings", "protection", "borrower" or one of your products, if several have that id.
    scenario: for savings. 0 is the central one. By default, the mean over the stochastic ones.
    """
    from maille.assets.runtime.contract_run import ContractRun
    from maille.assets.runtime.fingerprint import code_hash
    from maille.assets.settings.base import leaves
    from maille.assets.settings.root import Settings

    if isinstance(scenario, bool) or not (scenario is None or hasattr(scenario, "__index__")):
        raise InputError(f"scenario is a whole number, from 0 for the central one. It cannot be {quoted(scenario)}.")
    store = Store(warehouse)
    stored = read_journal(store).find(None if label is None else str(label), store.folder)
    manifests = manifests_of(store, stored)
    files, settings = store.files_of(manifests), settings_of(manifests)
    run = ContractRun.open(files, settings, str(contract_id), stored.name, is_kept=label is not None)
    line = _line_of(run, line)
    named = f"{stored.name}, valued at {stored.valuation_date} by maille {stored.maille_version}"
    found = _traced(run, line, scenario)
    declared = (Column(name, "number", "", field.description or "") for name, _, field in leaves(Settings()))
    columns = (*found.term_columns, *(column for column in declared if column.name in found.terms))
    found = replace(found, contract_id=run.contract_id, line=line, run=named, term_columns=columns)
    if found.agrees is False:
        cause = " Another version of maille or of its libraries made that run." * (stored.code_hash != code_hash())
        warn(f"The total of the steps differs from {found.published_as} by {found.gap:+.6g} euros.{cause}")
    if out is not None:
        from maille.warehouse.export.trace import write_trace

        write_trace(found, local_path(out, "--out"), run.settings, force=force)
    return found


def _traced(run: "ContractRun", line: str, scenario: int | None) -> Trace:
    if line == "savings":
        from maille.assets.savings.valuation.trace import trace_savings

        return trace_savings(run, scenario)
    if scenario is not None:
        options = " protection_options values the whole book on the scenarios." * (line == "protection")
        raise InputError(
            f"--scenario is for savings. A contract of {line} is valued on the risk-free curve alone: drop it.{options}"
        )
    if line == "protection":
        from maille.assets.protection.trace import trace_protection

        return trace_protection(run)
    if line == "borrower":
        from maille.assets.borrower.trace import trace_loan

        return trace_loan(run)
    from maille.assets.products.trace import trace_product

    return trace_product(run, line)


def _lines(run: "ContractRun") -> dict[str, LineTables]:
    from maille.warehouse.schema import products
    from maille.warehouse.schema.borrower.loans import LOAN_VALUES, LOANS
    from maille.warehouse.schema.inputs import CONTRACTS
    from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS, PROTECTION_VALUES
    from maille.warehouse.schema.savings.quality import LOAN_REJECTED_ROWS, PROTECTION_REJECTED_ROWS, REJECTED_ROWS
    from maille.warehouse.schema.savings.valuation import CONTRACT_VALUES

    own = (name.split(".")[2] for name in run.settings if name.startswith("model.products."))
    return {
        "savings": LineTables(CONTRACTS, CONTRACT_VALUES, REJECTED_ROWS),
        "protection": LineTables(PROTECTION_CONTRACTS, PROTECTION_VALUES, PROTECTION_REJECTED_ROWS),
        "borrower": LineTables(LOANS, LOAN_VALUES, LOAN_REJECTED_ROWS),
        **{name: LineTables(products.policies_table(name), products.values_table(name)) for name in sorted(own)},
    }


def _line_of(run: "ContractRun", asked: str | None) -> str:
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


def _not_found(run: "ContractRun", searched: dict[str, LineTables], absent: list[str]) -> str:
    import polars as pl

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
