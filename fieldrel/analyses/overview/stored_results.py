"""Results that every first page needs. They are stored after an import, so that no reader waits for them."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter

import fieldrel
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.results import read_result, store_results
from fieldrel.warehouse.snapshot import Snapshot

T = TypeVar("T")


@functools.cache
def _code() -> str:
    """A result of other code than this is never used, so it needs no migration."""
    return code_digest(Path(fieldrel.__file__).parent)


def code_digest(package: Path) -> str:
    sources = sorted(package.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


class StoredResult(Generic[T]):
    """A function of a snapshot that takes its stored result where there is one."""

    def __init__(self, compute: Callable[[Snapshot], T]) -> None:
        self._compute = compute

    def __call__(self, snapshot: Snapshot) -> T:
        return snapshot.cached(self._compute, lambda: self._read(snapshot))

    @property
    def name(self) -> str:
        return f"{self._compute.__name__} {_code()}"

    @functools.cached_property
    def adapter(self) -> TypeAdapter[T]:
        return TypeAdapter(self._compute.__annotations__["return"], config=ConfigDict(ser_json_inf_nan="constants"))

    def _read(self, snapshot: Snapshot) -> T:
        stored = read_result(snapshot, self.name)
        return self._compute(snapshot) if stored is None else self.adapter.validate_json(stored)


def store_all(warehouse: Warehouse, *functions: StoredResult[Any]) -> None:
    with warehouse.snapshot() as snapshot:
        results = missing_results(snapshot, *functions)
    if results or not snapshot.parts:
        store_results(warehouse, snapshot.version, results)


def missing_results(snapshot: Snapshot, *functions: StoredResult[Any]) -> dict[str, str]:
    missing = [each for each in functions if snapshot.parts and read_result(snapshot, each.name) is None]
    return {each.name: each.adapter.dump_json(each(snapshot)).decode() for each in missing}
