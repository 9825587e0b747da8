"""A cache that is bounded in bytes, for results keyed on the warehouse's version."""

import contextlib
import dataclasses
import sys
import threading
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from cachetools import LRUCache

T = TypeVar("T")
MAX_BYTES = 400_000_000
_MOST_MEASURED = 20  # items of a list
_BYTES_IN_A_CELL = 24
_PLAIN = (int, float, str)
_LARGE_BYTES, _SHARE_FOR_SMALL = 20_000, 0.25


class Cache:
    """Small results are kept apart, or one pass over every part's spells would push them all out.

    A large one that has been pushed out is still found while anything uses it, so it is never in memory twice.
    """

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self._small: LRUCache[Hashable, tuple[Any, int]] = LRUCache(max_bytes * _SHARE_FOR_SMALL, itemgetter(1))
        self._large: LRUCache[Hashable, tuple[Any, int]] = LRUCache(max_bytes - self._small.maxsize, itemgetter(1))
        self._in_use: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Threads that ask for the same key at once wait for the first one's result."""
        with self._lock:
            turn = self._turns.setdefault(key, threading.Lock())
        with turn:
            if entry := self.held(key):
                return entry[0]
            value = compute()
            self.keep(key, value, _size(value))
            return value

    def held(self, key: Hashable) -> tuple[Any, int] | None:
        """The value and its size."""
        with self._lock:
            entry, in_use = self._small.get(key) or self._large.get(key), self._in_use.get(key)
        return entry or (None if in_use is None else (in_use, _size(in_use)))

    def keep(self, key: Hashable, value: object, size: int) -> None:
        size += 1000
        entries = self._large if size > _LARGE_BYTES else self._small
        with self._lock:
            if size <= entries.maxsize:
                entries[key] = (value, size)
            if entries is self._large:
                with contextlib.suppress(TypeError):  # lists and the like have no weak references
                    self._in_use[key] = value


class PassingCache:
    """For one thread and a short while, so it needs no locks and no bound."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[Any, int]] = {}

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        if (entry := self._entries.get(key)) is None:
            entry = self._entries[key] = compute(), 0
        return entry[0]

    def held(self, key: Hashable) -> tuple[Any, int] | None:
        return self._entries.get(key)

    def keep(self, key: Hashable, value: object, size: int) -> None:
        self._entries[key] = value, size


def _size(value: Any) -> int:
    if isinstance(value, _PLAIN):
        return sys.getsizeof(value)
    if hasattr(value, "iloc"):  # pandas takes milliseconds to measure a table
        return int(value.size * _BYTES_IN_A_CELL)
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    if dataclasses.is_dataclass(value):
        return sum(_size(getattr(value, name)) for name in value.__dataclass_fields__)
    if isinstance(value, dict):
        return _size(list(value.values())) + _size(list(value))
    if isinstance(value, list | tuple):
        sample = value[:: len(value) // _MOST_MEASURED + 1]
        return sum(map(_size, sample)) * len(value) // max(len(sample), 1)
    return sys.getsizeof(value)
