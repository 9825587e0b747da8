"""Matches keys, such as serial and part numbers, that are spelt almost like a key that is already known."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

STORED = -1  # the origin of keys that are in the warehouse; those of files count from 0
_SEPARATORS = r"[\s\p{Pd}\x{2212}_'’`]+"
_ASCII_SEPARATORS = "\t\n\f\r -_'`"
_WHOLE_NUMBER = r"^(\d+)[.,]0+$"
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[^\w.,/]+(?=\d)|(?<=\d)_(?=\d)")


class Rank(IntEnum):
    """How far a kind of record can be trusted to spell a key. A key is joined to one of a better rank."""

    SHIPPED = 0
    INSTALLED = 1
    MENTIONED = 2


@dataclass(frozen=True)
class Keys:
    """The keys of one rank in one file, or in the warehouse."""

    rank: Rank
    origin: int
    keys: pa.Array
    days: pa.Array | None = None  # where given, keys of one rank are the same only if their day is too
    is_list: bool = False  # the keys are a list of parts or sites, so no two of them are the same thing

    def table(self) -> pa.Table:
        """Return the keys with their days as a table. The day is 0 where no days are given."""
        days = pa.repeat(0, len(self.keys)) if self.days is None else self.days
        return pa.table({"key": self.keys, "day": days.cast(pa.int32())})


def normal_forms(keys: pa.Array) -> pa.Array:
    """Return the keys without what spreadsheets and typists add or lose, so that variants compare equal.

    That is character width, case, dashes, spaces, a final ".0" and leading zeros.
    """
    if pc.all(pc.string_is_ascii(keys), min_count=0).as_py():
        return _ascii_forms(keys)
    keys = pc.replace_substring_regex(pc.utf8_upper(pc.utf8_normalize(keys, "NFKC")), _SEPARATORS, "")
    return pc.utf8_ltrim(pc.replace_substring_regex(keys, _WHOLE_NUMBER, r"\1"), "0")


def _ascii_forms(keys: pa.Array) -> pa.Array:
    """Return the normal forms of keys that are all ASCII.

    Regular expressions are used only where needed, since they take ten times as long as the rest.
    """
    keys = pc.ascii_upper(keys)
    chunks = keys.chunks if isinstance(keys, pa.ChunkedArray) else [keys]
    texts = (bytes(chunk.buffers()[2] or b"") for chunk in chunks)
    found = {mark for text in texts for mark in f"{_ASCII_SEPARATORS}.," if mark.encode() in text}
    for separator in found.intersection(_ASCII_SEPARATORS):
        keys = pc.replace_substring(keys, separator, "")
    if found.intersection(".,"):
        keys = pc.replace_substring_regex(keys, _WHOLE_NUMBER, r"\1")
    return pc.ascii_ltrim(keys, "0")


def stored_forms(keys: pa.Array) -> pa.Array:
    """Return the keys' normal forms as the warehouse's index holds them, with anything but ASCII escaped.

    Any database holds and sorts ASCII alike. A change of this function, or of `normal_forms`, needs a migration.
    """
    forms = normal_forms(keys)
    if pc.all(pc.ascii_is_printable(forms), min_count=0).as_py():
        return forms
    escaped = [form if form.isascii() and form.isprintable() else ascii(form) for form in forms.to_pylist()]
    return pa.array(escaped, pa.string())


def keys_with_variants(keys: pa.ChunkedArray) -> pa.Array:
    """Return the distinct keys that share their normal form with a differently spelt key.

    No other key has any bearing on the result of `near_matches`.
    """
    if normal_forms(keys).equals(keys):
        return pa.array([], pa.string())
    distinct = pc.unique(keys)
    forms = normal_forms(distinct).dictionary_encode().indices.to_numpy()
    return distinct.filter(np.bincount(forms)[forms] > 1)


def near_matches(groups: Sequence[Keys]) -> dict[str, str]:
    """Map each key that has no exact match to the one known key with the same normal form, if there is just one.

    Keys that differ within one group stay apart. Stored keys are looked at again only where a file bears on them.
    """
    ordered = sorted((group for group in groups if len(group.keys)), key=lambda group: (group.rank, group.origin))
    arriving = _all_keys([group for group in ordered if group.origin != STORED])
    joined: dict[str, str] = {}
    for position, group in enumerate(ordered[1:], 1):
        earlier, unmatched = ordered[:position], group.table()
        unmatched = unmatched.filter(pc.invert(pc.is_in(unmatched["key"], _all_keys(earlier))))
        if group.origin == STORED and len(unmatched):
            unmatched = unmatched.filter(pc.is_in(normal_forms(unmatched["key"]), normal_forms(arriving)))
        if len(unmatched):
            found = _unambiguous_matches(_candidate_pairs(unmatched, group, earlier), joined)
            if group.is_list:  # two entries of a list cannot both be the same known key
                times_fitted = Counter(found.values())
                found = {key: known for key, known in found.items() if times_fitted[known] == 1}
            joined |= found
    if any(group.origin == STORED for group in ordered[1:]) and joined:
        named = set(arriving.filter(pc.is_in(arriving, pa.array([*joined, *joined.values()]))).to_pylist())
        joined = {key: known for key, known in joined.items() if key in named or known in named}
    return joined


def _all_keys(groups: Sequence[Keys]) -> pa.Array:
    """Return the keys of all these groups in one array."""
    return pa.concat_arrays([pa.array([], pa.string()), *(group.keys for group in groups)])


def _candidate_pairs(unmatched: pa.Table, group: Keys, earlier: Sequence[Keys]) -> pa.Table:
    """Return every pair of an unmatched key and an earlier known key that it could stand for."""
    pairs = []
    for other in earlier:
        known, on = other.table(), ["form"]
        if other.rank == group.rank:
            known, on = known.filter(pc.is_in(known["day"], pc.unique(unmatched["day"]))), ["form", "day"]
        if other.rank == group.rank or group.is_list:
            known = known.filter(pc.invert(pc.is_in(known["key"], group.keys)))
        if len(known):
            if "form" not in unmatched.column_names:
                unmatched = unmatched.append_column("form", normal_forms(unmatched["key"]))
            known = known.append_column("form", normal_forms(known["key"])).rename_columns({"key": "known"})
            known = known.filter(pc.is_in(known["form"], unmatched["form"].combine_chunks())).select(["known", *on])
            pairs.append(unmatched.join(known, on, join_type="inner", use_threads=False).select(["key", "known"]))
    return pa.concat_tables(pairs) if pairs else pa.table({"key": [], "known": []})


def _unambiguous_matches(pairs: pa.Table, joined: dict[str, str]) -> dict[str, str]:
    """Map each key to its known key, from candidate pairs, leaving out any key that fits several."""
    fits: dict[str, set[str]] = {}
    for key, known in zip(pairs["key"].to_pylist(), pairs["known"].to_pylist(), strict=True):
        if not _are_grouped_differently(key, known):
            fits.setdefault(key, set()).add(joined.get(known, known))
    return {key: known.pop() for key, known in fits.items() if len(known) == 1}


def _are_grouped_differently(one: str, other: str) -> bool:
    """Return whether two keys have separators at conflicting places among their digits.

    Dashes get lost or added, but do not move: 1-10 and 11-0 are two keys, although 110 could be either.
    """
    if one.isalnum() or other.isalnum():
        return False
    first, second = _digits_after_gaps(one), _digits_after_gaps(other)
    return not (first <= second or second <= first)


def _digits_after_gaps(key: str) -> set[int]:
    """Return how many digits follow each separator between digits. Counting from the end ignores leading zeros."""
    return {sum(map(str.isdigit, key[gap.end() :])) for gap in _BETWEEN_DIGITS.finditer(key)}


def respelt(table: pa.Table, column: str, joined: dict[str, str]) -> pa.Table:
    """Return the table with the keys in one column replaced by the known keys that they were matched to."""
    if not joined or column not in table.column_names:
        return table
    known = pa.array(joined.values()).take(pc.index_in(table[column], pa.array(joined.keys())))
    return table.set_column(table.column_names.index(column), column, pc.coalesce(known, table[column]))
