"""Results that every first page needs. They are stored after an import, so that no reader waits for them."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter

from fieldrel.analyses.population.each_part import code, json_adapter
from fieldrel.warehouse.derived.results import read_result, stored_names
from fieldrel.warehouse.snapshot import Snapshot

T = TypeVar("T")


class StoredResult(Generic[T]):
    """A function of a snapshot that takes its stored result where there is one."""

    def __init__(self, compute: Callable[[Snapshot], T]) -> None:
        self._compute = compute

    def __call__(self, snapshot: Snapshot) -> T:
        return snapshot.cached(self._compute, lambda: self._read(snapshot))

    @property
    def name(self) -> str:
        return f"{self._compute.__name__} {code()}"

    @functools.cached_property
    def adapter(self) -> TypeAdapter[T]:
        return json_adapter(self._compute)

    def _read(self, snapshot: Snapshot) -> T:
        stored = read_result(snapshot, self.name)
        return self._compute(snapshot) if stored is None else self.adapter.validate_json(stored)


def missing_results(snapshot: Snapshot, *functions: StoredResult[Any]) -> dict[str, str]:
    stored = stored_names(snapshot)
    missing = [each for each in functions if snapshot.parts and each.name not in stored]
    return {each.name: each.adapter.dump_json(each(snapshot)).decode() for each in missing}
