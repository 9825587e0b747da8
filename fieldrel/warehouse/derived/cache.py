"""The results that a process keeps in memory, up to a limit in bytes."""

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
MAX_BYTES = 400_000_000  # so that a web worker stays within about 1 GB
SHARE_FOR_SUMMARIES = 0.3  # the rest has to hold the groups of the largest part
_BYTES_FOR_AN_ENTRY = 1000  # its key and the cache's own bookkeeping
_BYTES_IN_A_CELL = 24  # pandas takes milliseconds to measure a table, so its size is estimated
_ITEMS_MEASURED = 20  # of a long list, as a sample


class Cache:
    """A cache that drops the results that were used longest ago, and is safe for several threads.

    The summaries of parts have a share of their own. Otherwise the spells and tables that they are
    worked out from would push them out, in one pass over a large catalogue.
    """

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        """Start an empty cache that holds at most so many bytes."""
        self._summaries: LRUCache[Hashable, tuple[Any, int]] = LRUCache(max_bytes * SHARE_FOR_SUMMARIES, itemgetter(1))
        self._details: LRUCache[Hashable, tuple[Any, int]] = LRUCache(
            max_bytes - self._summaries.maxsize, itemgetter(1)
        )
        # A result that has been pushed out is still found while anything uses it, so it is never in memory twice.
        self._in_use: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
        self._lock = threading.Lock()
        self._key_locks: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

    def __contains__(self, key: Hashable) -> bool:
        """Return whether the result for this key is in memory."""
        return self._find(key) is not None

    def get(self, key: Hashable, compute: Callable[[], T], *, is_summary: bool = False, size: int | None = None) -> T:
        """Return the result that is kept under the key, or else compute it and keep it.

        `is_summary` puts it in the share for parts' summaries. `size` is its bytes, if the caller can tell them more
        quickly than measuring would. Threads that ask for the same key at once wait for the first one's result.
        """
        if entry := self._find(key):
            return entry[0]
        with self._lock:
            key_lock = self._key_locks.setdefault(key, threading.Lock())
        with key_lock:
            if entry := self._find(key):
                return entry[0]
            result = compute()
            self._keep(key, result, size or _bytes_of(result), self._summaries if is_summary else self._details)
            return result

    def _find(self, key: Hashable) -> tuple[Any, int] | None:
        """Return the key's result with its size, or None if it is not in memory."""
        with self._lock:
            entry = self._details.get(key) or self._summaries.get(key)
            in_use = None if entry else self._in_use.get(key)
        return entry if in_use is None else (in_use, 0)

    def _keep(self, key: Hashable, result: object, size: int, entries: LRUCache[Hashable, tuple[Any, int]]) -> None:
        """Store a result in the given section of the cache, unless it is larger than that whole section.

        Either way a weak reference is kept, so that the result is still found while anything uses it.
        """
        size += _BYTES_FOR_AN_ENTRY
        with self._lock:
            if size <= entries.maxsize:
                entries[key] = (result, size)
            with contextlib.suppress(TypeError):  # lists and the like have no weak references
                self._in_use[key] = result


def _bytes_of(value: Any) -> int:
    """Estimate the memory that a value takes, with everything that it holds."""
    if value is None or isinstance(value, int | float | str):
        return sys.getsizeof(value)
    if isinstance(value, list | tuple):
        sample = value[:: len(value) // _ITEMS_MEASURED + 1]
        return sum(map(_bytes_of, sample)) * len(value) // max(len(sample), 1)
    if hasattr(value, "iloc"):
        return int(value.size * _BYTES_IN_A_CELL)
    if hasattr(value, "get_total_buffer_size"):  # an Arrow table, whose `nbytes` goes through every column
        return int(value.get_total_buffer_size())
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    if dataclasses.is_dataclass(value):
        return sum(_bytes_of(getattr(value, name)) for name in value.__dataclass_fields__)
    if isinstance(value, dict):
        return _bytes_of(list(value.values())) + _bytes_of(list(value))
    return sys.getsizeof(value)
