"""Spreads work over the cores, where Arrow and numpy do it without Python's lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")
T = TypeVar("T")


def on_all_cores(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """Return what `work` makes of each item, in order, using a thread for each core."""
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(work, items))
