"""A cache that is bounded in bytes, for results keyed on the warehouse's version."""

import dataclasses
import sys
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

T = TypeVar("T")
MAX_BYTES = 400_000_000
_MISSING = object()


class Cache:
    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self._entries: LRUCache[Hashable, tuple[Any, int]] = LRUCache(max_bytes, getsizeof=lambda entry: entry[1])
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            value, _ = self._entries.get(key, (_MISSING, 0))
        if value is _MISSING:
            value = compute()
            if (size := _size(value) + 1000) <= self._entries.maxsize:
                with self._lock:
                    self._entries[key] = (value, size)
        return value


def _size(value: Any) -> int:
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    if dataclasses.is_dataclass(value):
        return sum(_size(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, dict):
        return sum(map(_size, value.values()))
    if isinstance(value, list | tuple):
        return sum(map(_size, value))
    return sys.getsizeof(value)
