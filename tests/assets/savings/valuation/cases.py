"""Small companies, as tables and as models."""

import json
from functools import cache

import numpy as np
from pytest import approx

from maille.assets.runtime.fingerprint import describe
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.load import load_settings
from tests.helpers import LAPSES_BY_AGE, value
from tests.reference.cases import EVERY_RISK, EVERY_TARGET, VARIED, every_class

SETTINGS = {"scenarios.count": 63, "scenarios.years": 15}


def reader(tables):
    return lambda table, *columns: tables[table.name].select(columns) if columns else tables[table.name]


def model_of(tables, method="exact"):
    """The model that Solvency II starts from: it knows each contract, and can be rolled forward."""
    read = reader(tables)
    return SavingsModel.from_tables(read, Contracts.published(read, method, by_contract=True)).with_fixed_bonds()


def snapshot_of(tables, settings):
    described = describe(load_settings(None, settings))
    return Snapshot(reader(tables), {name: json.loads(text) for name, text in described.items()})


def net_losses(base, run):
    """By fund, net of reinsurance."""
    return base.net_assets - run.net_assets + (base.recoverables - run.recoverables)


def checked_run(exact, each, shock, least_loss):
    """The run under `shock`, once it is seen to leak nothing, to lose nothing to pooling and to add up by contract."""
    run = exact.under(shock, keep=True)
    loss, size = net_losses(exact.base, run), exact.base.assets.sum()
    assert abs(run.leakages()[1]) < 1e-12
    assert np.abs(loss).max() > least_loss * size
    assert loss == approx(net_losses(each.base, each.under(shock)), abs=1e-12 * size)
    assert loss == approx(
        [part.total(exact.funds[name]) for name, part in exact.contract_losses(shock, run).items()], abs=1e-12 * size
    )
    return run


def varied(tmp_path_factory, method="exact"):
    """Three funds with every kind of holding and of contract."""
    return _varied(tmp_path_factory.getbasetemp() / "varied", method)


@cache
def _varied(folder, method):
    folder.mkdir(exist_ok=True)
    every_class(VARIED, 4).write_parquet(folder / "lines.parquet")
    settings = SETTINGS | EVERY_RISK | EVERY_TARGET | {"assets.file": folder / "lines.parquet"}
    settings |= {"compression.method": method} | ({} if method in ("exact", "none") else {"compression.points": 15})
    tables = value(folder, VARIED, settings, lapses=LAPSES_BY_AGE)
    return tables, model_of(tables, method)
