"""Keys that nearly match: which of them stand for a key that is already known."""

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
    """How far a record can be trusted to spell a key. A key is joined to one of a better rank."""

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
    is_list: bool = False  # of parts or sites, in which each key is one of its own

    def table(self) -> pa.Table:
        days = pa.repeat(0, len(self.keys)) if self.days is None else self.days
        return pa.table({"key": self.keys, "day": days.cast(pa.int32())})


def normal_forms(keys: pa.Array) -> pa.Array:
    """Without what spreadsheets and typists add or lose: width, case, dashes, spaces, ".0" and leading zeros."""
    if pc.all(pc.string_is_ascii(keys), min_count=0).as_py():
        return _ascii_forms(keys)
    keys = pc.replace_substring_regex(pc.utf8_upper(pc.utf8_normalize(keys, "NFKC")), _SEPARATORS, "")
    return pc.utf8_ltrim(pc.replace_substring_regex(keys, _WHOLE_NUMBER, r"\1"), "0")


def _ascii_forms(keys: pa.Array) -> pa.Array:
    """The same, with no regular expression where none is needed: they take ten times as long as the rest."""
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
    """The normal forms as the warehouse's index has them: in ASCII, which any database holds and sorts alike.

    A change of either needs a migration.
    """
    forms = normal_forms(keys)
    if pc.all(pc.ascii_is_printable(forms), min_count=0).as_py():
        return forms
    escaped = [form if form.isascii() and form.isprintable() else ascii(form) for form in forms.to_pylist()]
    return pa.array(escaped, pa.string())


def near_equal(keys: pa.ChunkedArray) -> pa.Array:
    """Those that share their normal form with a different one. No other key has any bearing on `joins`."""
    if normal_forms(keys).equals(keys):
        return pa.array([], pa.string())
    distinct = pc.unique(keys)
    forms = normal_forms(distinct).dictionary_encode().indices.to_numpy()
    return distinct.filter(np.bincount(forms)[forms] > 1)


def joins(groups: Sequence[Keys]) -> dict[str, str]:
    """Each key that has no exact match and, normalised, fits exactly one known key, with that key.

    Keys that differ within one group stay apart. Stored keys are looked at again only where a file bears on them.
    """
    ordered = sorted((group for group in groups if len(group.keys)), key=lambda group: (group.rank, group.origin))
    arriving = _together([group for group in ordered if group.origin != STORED])
    joined: dict[str, str] = {}
    for position, group in enumerate(ordered[1:], 1):
        earlier, loose = ordered[:position], group.table()
        loose = loose.filter(pc.invert(pc.is_in(loose["key"], _together(earlier))))
        if group.origin == STORED and len(loose):
            loose = loose.filter(pc.is_in(normal_forms(loose["key"]), normal_forms(arriving)))
        if len(loose):
            found = _only_fits(_fits(loose, group, earlier), joined)
            claims = Counter(found.values() if group.is_list else ())
            joined |= {key: known for key, known in found.items() if claims[known] < 2}
    if any(group.origin == STORED for group in ordered[1:]) and joined:
        named = set(arriving.filter(pc.is_in(arriving, pa.array([*joined, *joined.values()]))).to_pylist())
        joined = {key: known for key, known in joined.items() if key in named or known in named}
    return joined


def _together(groups: Sequence[Keys]) -> pa.Array:
    return pa.concat_arrays([pa.array([], pa.string()), *(group.keys for group in groups)])


def _fits(loose: pa.Table, group: Keys, earlier: Sequence[Keys]) -> pa.Table:
    """Every pair of a loose key and a known one that it could stand for."""
    pairs = []
    for other in earlier:
        known, on = other.table(), ["form"]
        if other.rank == group.rank:
            known, on = known.filter(pc.is_in(known["day"], pc.unique(loose["day"]))), ["form", "day"]
        if other.rank == group.rank or group.is_list:
            known = known.filter(pc.invert(pc.is_in(known["key"], group.keys)))
        if len(known):
            if "form" not in loose.column_names:
                loose = loose.append_column("form", normal_forms(loose["key"]))
            known = known.append_column("form", normal_forms(known["key"])).rename_columns({"key": "known"})
            known = known.filter(pc.is_in(known["form"], loose["form"].combine_chunks())).select(["known", *on])
            pairs.append(loose.join(known, on, join_type="inner", use_threads=False).select(["key", "known"]))
    return pa.concat_tables(pairs) if pairs else pa.table({"key": [], "known": []})


def _only_fits(pairs: pa.Table, joined: dict[str, str]) -> dict[str, str]:
    fits: dict[str, set[str]] = {}
    for key, known in zip(pairs["key"].to_pylist(), pairs["known"].to_pylist(), strict=True):
        if not _are_grouped_differently(key, known):
            fits.setdefault(key, set()).add(joined.get(known, known))
    return {key: known.pop() for key, known in fits.items() if len(known) == 1}


def _are_grouped_differently(one: str, other: str) -> bool:
    """Dashes get lost or added, but do not move: 1-10 and 11-0 are two keys, although 110 could be either."""
    if one.isalnum() or other.isalnum():
        return False
    # Counted from the end, as zeros may be missing at the start.
    first, second = (
        {sum(map(str.isdigit, key[gap.end() :])) for gap in _BETWEEN_DIGITS.finditer(key)} for key in (one, other)
    )
    return not (first <= second or second <= first)


def respelt(table: pa.Table, column: str, joined: dict[str, str]) -> pa.Table:
    if not joined or column not in table.column_names:
        return table
    known = pa.array(joined.values()).take(pc.index_in(table[column], pa.array(joined.keys())))
    return table.set_column(table.column_names.index(column), column, pc.coalesce(known, table[column]))
