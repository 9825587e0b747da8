"""Which parts are worked on together. Each step has a cost however few its rows, which small parts share."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.keys import normal_forms
from fieldrel.own_columns import concatenated
from fieldrel.warehouse.records.spool import Spool

Label = TypeVar("Label", bound=Hashable)
ROWS_OF_A_LARGE_PART = 12_000  # from which a part is a batch by itself
ROWS_OF_SMALL_PARTS = 30_000  # at which a batch of small parts is full
BYTES_IN_A_BATCH = 24_000_000  # of one large part's rows, which bounds the memory
_ONE_IN = 100  # the bounds of a large part's ranges are taken from one in so many serial numbers


def in_batches(rows: Mapping[str, int], kind: Callable[[str], Hashable] = lambda _: None) -> Iterator[list[str]]:
    """Yield lists of part numbers to work on together, given each part's number of rows.

    A large part is in a list by itself. Small parts for which `kind` gives the same key share a list, until it has
    enough rows.
    """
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


def by_serial_ranges(
    pieces: Callable[[], Iterator[tuple[Label, pa.Table]]], size: int
) -> Iterator[dict[Label, pa.Table]]:
    """Split the tables that `pieces` yields into batches by range of serial number, to bound the memory.

    `pieces` yields each table with a label, and each batch is a dict of tables by that label. `size` is the bytes of
    all the tables, which sets the number of batches. A batch has all the rows of its units under any spelling, and
    touches one stretch of the index.
    """
    if (count := -(-size // BYTES_IN_A_BATCH)) <= 1:
        labelled: dict[Label, list[pa.Table]] = defaultdict(list)
        for label, rows in pieces():
            labelled[label].append(rows)
        yield {label: concatenated(tables) for label, tables in labelled.items()}
        return
    samples = (rows["serial_number"].take(np.arange(0, len(rows), _ONE_IN)).combine_chunks() for _, rows in pieces())
    forms = normal_forms(pa.concat_arrays([pa.array([""]), *samples])).sort()
    bounds, spool, labels = forms.take(np.arange(1, count) * len(forms) // count), Spool(), dict[Label, str]()
    for label, rows in pieces():
        forms = normal_forms(rows["serial_number"].combine_chunks())
        batch = np.sum([is_true(pc.greater_equal(forms, bound)) for bound in bounds], axis=0)
        for number in np.unique(batch):
            spool.append((labels.setdefault(label, str(len(labels))), str(number)), rows.filter(batch == number))
    for number in range(count):
        found = {label: list(spool.read((key, str(number)))) for label, key in labels.items()}
        if any(found.values()):
            yield {label: concatenated(tables) for label, tables in found.items() if tables}
