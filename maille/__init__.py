"""Life insurance valuation as a data pipeline. `refresh` builds the warehouse, and `connect` queries it."""

from maille.api.exports import dbt_sources, export, publish
from maille.api.quote import quote
from maille.api.recomputation import recompute
from maille.api.refresh import Refresh, close, connect, refresh
from maille.api.runs import diff, lineage, status
from maille.api.trace import trace
from maille.api.what_if import Tables, run
from maille.assets.model.declarations import rule
from maille.assets.products.declaration import product
from maille.warehouse.errors import CheckError, InputError, MailleError

__all__ = [
    "CheckError",
    "InputError",
    "MailleError",
    "Refresh",
    "Tables",
    "close",
    "connect",
    "dbt_sources",
    "diff",
    "export",
    "lineage",
    "product",
    "publish",
    "quote",
    "recompute",
    "refresh",
    "rule",
    "run",
    "status",
    "trace",
]
