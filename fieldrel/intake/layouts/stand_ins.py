"""Rows whose serial number is N/A or the like are separate units, and get keys of their own."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.intake.layouts.rows import is_true
from fieldrel.intake.synonyms import NO_SERIAL

_ZEROS = ["0" * length for length in range(1, 21)]
# These can also be real, and are taken so unless they repeat.
_DOUBTFUL = ["na", *_ZEROS, *(mark * length for mark in "x9" for length in range(3, 21))]
_NEXT_TO = {zeros: f"{zeros[1:]}1" for zeros in _ZEROS} | {"9" * n: "9" * (n - 1) + "8" for n in range(3, 21)}
_WATCHED = [*NO_SERIAL, *_DOUBTFUL, *_NEXT_TO.values()]


class StandIns:
    def __init__(self) -> None:
        self.seen: Counter[str] = Counter()
        self.numbered: Counter[tuple[object, ...]] = Counter()

    def survey(self, serials: pa.ChunkedArray) -> None:
        lower = pc.ascii_lower(serials)
        self.seen.update(lower.filter(pc.is_in(lower, pa.array(_WATCHED))).to_pylist())

    def find(self, serials: pa.Array, *, of_failures: bool) -> Bools:
        words = [
            word
            for word, times in self.seen.items()
            if word in NO_SERIAL
            or (word == "na" and of_failures)
            or (word in _DOUBTFUL and times > 1 and _NEXT_TO.get(word) not in self.seen)
        ]
        return is_true(pc.is_in(pc.ascii_lower(serials), pa.array(words))) if words else np.zeros(len(serials), bool)

    def own_keys(self, serials: pa.Array, which: Bools, parts: pa.Array, dates: pa.Array) -> pa.Array:
        """From the row's date, so that the same file, or a longer export, gives the same keys again."""
        keys = []
        for part, date in zip(parts.filter(which).to_pylist(), dates.filter(which).to_pylist(), strict=True):
            self.numbered[part, date] += 1
            keys.append(f"(no serial {date} #{self.numbered[part, date]})")
        return pc.replace_with_mask(serials, pa.array(which), pa.array(keys, pa.string()))
