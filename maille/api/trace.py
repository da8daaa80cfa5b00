"""`trace`: one contract step by step, from the tables of a published run."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from maille.api.runs import RunName
from maille.warehouse.errors import InputError
from maille.warehouse.log import warn
from maille.warehouse.schema.model import Column
from maille.warehouse.storage.journal import manifests_of, read_journal
from maille.warehouse.storage.store import DEFAULT_FOLDER, Store, local_path, settings_of
from maille.warehouse.text import quoted

if TYPE_CHECKING:
    from maille.assets.runtime.contract_run import ContractRun
    from maille.warehouse.schema.trace import Trace


def trace(
    contract_id: str,
    *,
    line: str | None = None,
    scenario: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    label: RunName = None,
    warehouse: str | Path = DEFAULT_FOLDER,
) -> "Trace":
    """Return one contract step by step, tied to its published value. With `out`, also write it as a workbook.

    line:     "savings", "protection", "borrower" or one of your products, if several have that id.
    scenario: for savings. 0 is the central one. By default, the mean over the stochastic ones.
    """
    from maille.api.contract_lines import line_of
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
    line = line_of(run, line)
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


def _traced(run: "ContractRun", line: str, scenario: int | None) -> "Trace":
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
