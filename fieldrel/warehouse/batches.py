"""Which parts are worked on together. Each step has a cost however few its rows, which small parts share."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping

ROWS_OF_A_LARGE_PART, ROWS_OF_SMALL_PARTS = 12_000, 30_000


def in_batches(rows: Mapping[str, int], kind: Callable[[str], Hashable] = lambda _: None) -> Iterator[list[str]]:
    """A large part by itself, and the others with those of their kind."""
    waiting: dict[Hashable, list[str]] = defaultdict(list)
    sizes: dict[Hashable, int] = defaultdict(int)
    for part in sorted(rows):
        if rows[part] >= ROWS_OF_A_LARGE_PART:
            yield [part]
            continue
        waiting[key := kind(part)].append(part)
        sizes[key] += rows[part]
        if sizes[key] >= ROWS_OF_SMALL_PARTS:
            del sizes[key]
            yield waiting.pop(key)
    yield from waiting.values()
