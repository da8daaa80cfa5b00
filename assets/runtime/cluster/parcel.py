"""What travels between a refresh and its workers, which share no disk with it."""

import io
import pickle
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from types import MethodType
from typing import Any, NamedTuple

import cloudpickle
import polars as pl

from maille.assets.runtime.fingerprint import LIBRARIES, code_hash
from maille.assets.runtime.step import Inputs
from maille.assets.settings.root import Compute
from maille.warehouse.schema.model import Table


@cache
def versions() -> dict[str, str]:
    """All that must be the same on a worker. The last covers the sources, which can differ within a version."""
    python = ".".join(platform.python_version_tuple()[:2])
    packages = {name: version(name) for name in ("maille", *LIBRARIES, "dask", "distributed")}
    return {"Python": python, **packages, "code": code_hash()[:12]}


class Outcome(NamedTuple):
    """What a block gave, or else the error that it raised."""

    result: Any
    error: Exception | None
    warnings: list[tuple[str, type[Warning], str, int]]  # message, kind, file and line


@dataclass(frozen=True)
class Carried:
    """Stands on a worker for a step's `Inputs`, of which a block may only read tables."""

    parquet: Mapping[str, bytes]

    def read(self, table: Table, *columns: str) -> pl.DataFrame:
        return pl.read_parquet(self.parquet[table.name], columns=list(columns) or None)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, held: Sequence[object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._places = {id(each): place for place, each in enumerate(held)}
        self.inputs: list[Inputs] = []

    def persistent_id(self, item: object) -> object:
        if isinstance(item, Compute):
            return item.threads, item.memory
        return self._places.get(id(item))

    def reducer_override(self, item: object) -> Any:
        if isinstance(item, MethodType) and isinstance(item.__self__, Inputs | Carried):
            return getattr, (item.__self__, item.__name__)  # each side has its own `read`
        if isinstance(item, Inputs):
            self.inputs.append(item)
            return Carried, ({name: file.read_bytes() for name, file in item.files.items()},)
        return super().reducer_override(item)


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes | memoryview, held: Sequence[object], threads: int | None) -> None:
        super().__init__(io.BytesIO(packed))
        self._held, self._threads = held, threads

    def persistent_load(self, reference: Any) -> object:
        if isinstance(reference, int):
            return self._held[reference]
        # With no scheduler, so that the blocks within a block stay on the worker's threads.
        threads, memory = reference
        return Compute(threads=min(filter(None, (threads, self._threads)), default=None), memory=memory)


def pack(item: object, held: Sequence[object] = ()) -> bytes:
    """What the other side has already, in `held`, is sent as its place there."""
    file = io.BytesIO()
    _Packer(file, held).dump(item)
    return file.getvalue()


def unpack(packed: bytes | memoryview, held: Sequence[object] = (), threads: int | None = None) -> Any:
    return _Unpacker(packed, held, threads).load()


def pack_work(work: object, shared: Sequence[object]) -> tuple[bytes, list[object]]:
    """The parcel, which unpacks as `work` and what both sides then hold; and this side's list of those."""
    file = io.BytesIO()
    packer = _Packer(file, ())
    packer.dump((work, list(shared), packer.inputs))  # the last fills as the others are packed
    return file.getvalue(), [*shared, *packer.inputs]


def unpack_work(parcel: memoryview, threads: int) -> tuple[Any, list[object]]:
    work, shared, inputs = unpack(parcel, threads=threads)
    return work, [*shared, *inputs]
