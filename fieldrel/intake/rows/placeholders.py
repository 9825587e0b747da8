"""Rows whose serial number is N/A or the like are separate units, and get keys of their own."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.intake.kinds import Kind
from fieldrel.intake.layouts.profile import CountKnownSerials
from fieldrel.intake.synonyms import NO_SERIAL
from fieldrel.ledger.arrow import is_true
from fieldrel.records import FAILURE_ACTIONS, STAND_IN

# These can also be real serial numbers.
_DOUBTFUL = ["na", "0", "00", *(mark * length for mark in "0x9" for length in range(3, 21))]
_NEIGHBOURS = 1000  # serial numbers sampled, and the distance within which two are in one sequence
MOST_ROWS_FOR_A_UNIT = 3  # few units are shipped, or installed with no removal, more often


class PlaceholderSerials:
    """Finds the words, such as N/A or 0000, that one sheet writes in place of a serial number."""

    def __init__(self, known_serials: CountKnownSerials) -> None:
        self.known_serials = known_serials
        self.seen: Counter[str] = Counter()
        self.others: set[str] = set()  # a sample
        self.numbered: Counter[tuple[object, ...]] = Counter()

    def add(self, serials: pa.ChunkedArray, *, of_returns: bool) -> None:
        """Count the serial numbers in a batch that may be placeholders, and keep a sample of the others."""
        lower = pc.ascii_lower(serials)
        is_watched = pc.is_in(lower, pa.array([*NO_SERIAL, *_DOUBTFUL]))
        if of_returns:  # "see notes" and the like
            is_watched = pc.or_(is_watched, pc.invert(pc.match_substring_regex(lower, r"\d")))
        self.seen.update(lower.filter(is_watched).to_pylist())
        self.others = self.others or set(lower.filter(pc.invert(is_watched)).drop_null()[:_NEIGHBOURS].to_pylist())

    def _is_placeholder(self, word: str, action: str | None, units_recur: bool) -> bool:
        """Tell whether a word is a placeholder in this sheet, and not a real serial number."""
        if word in NO_SERIAL or (word == "na" and (action in FAILURE_ACTIONS or self.seen[word] > 1)):
            return True
        if units_recur or self.seen[word] == 1 or not self.others:
            return False
        if word not in _DOUBTFUL:
            is_a_word = len(word) > 2  # a letter or two may well name a prototype
            return is_a_word and len(self.others) > len(self.seen) and not self.known_serials([word])
        if not action and self.seen[word] > MOST_ROWS_FOR_A_UNIT:
            return True
        numbers = [int(text) for text in self.others if text.isdecimal() and len(text) < 30 and word.isdecimal()]
        is_in_sequence = any(abs(number - int(word)) < _NEIGHBOURS for number in numbers)
        return not is_in_sequence and not (action and self.known_serials([word]))

    def find(self, serials: pa.Array, kind: Kind) -> Bools:
        """Tell for each serial number whether it is a placeholder."""
        units_recur = kind.name in ("events", "installs")
        words = [word for word in self.seen if self._is_placeholder(word, kind.action, units_recur)]
        return is_true(pc.is_in(pc.ascii_lower(serials), pa.array(words))) if words else np.zeros(len(serials), bool)

    def own_keys(self, serials: pa.Array, which: Bools, parts: pa.Array, dates: pa.Array) -> pa.Array:
        """Replace each placeholder by a key of its own.

        The key is made from the row's date, so that the same file, or a longer export, gives the same keys again.
        """
        keys = []
        for part, date in zip(parts.filter(which).to_pylist(), dates.filter(which).to_pylist(), strict=True):
            self.numbered[part, date] += 1
            keys.append(f"{STAND_IN} {date} #{self.numbered[part, date]})")
        return pc.replace_with_mask(serials, pa.array(which), pa.array(keys, pa.string()))
