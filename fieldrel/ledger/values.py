"""The dimensions that one part has, and their values. Its spells may come in pieces."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dimensions import DIMENSIONS, GROUPED, MOST_VALUES, dimension_named
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.codes import FOREVER, Outcome
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.own_columns import OF_FAILURE, column_or_blank, own_names


def of_failures(pieces: Iterable[pa.Table], names: list[str]) -> list[str]:
    """Those that are known of the failed units and hardly of the others. By them, time in service cannot be split."""
    counts = np.zeros((len(names), 2, 2))  # by sound or failed: the units with a value, and all
    for spells in pieces if names else ():
        units, failed = spells["units"].to_numpy(), spells["outcome"].to_numpy() >= Outcome.FAIL
        is_current = spells["known_until"].to_numpy() == FOREVER
        sound = is_current & ~failed & spells["intact"].to_numpy()
        for own, name in zip(counts, names, strict=True):
            kinds = (dimension_named(name).of_spell, sound), (OF_FAILURE + name, is_current & failed)
            for row, (label, among) in zip(own, kinds, strict=True):
                row += units[among & is_true(pc.is_valid(column_or_blank(spells, label)))].sum(), units[among].sum()
    shares = counts[..., 0] / np.maximum(counts[..., 1], 1)
    return [name for name, (of_sound, of_failed) in zip(names, shares, strict=True) if of_sound < of_failed / 2]


class ValueCounts:
    """The units, or the failures, of each value of each dimension."""

    def __init__(self, only_of_failures: list[str]) -> None:
        self._only_of_failures, self._given = only_of_failures, set(GROUPED)
        self._counts: dict[str, Counter[str | None]] = {}

    def add(self, spells: pa.Table) -> "ValueCounts":
        is_current = spells["known_until"].to_numpy() == FOREVER
        failed, units = spells["outcome"].to_numpy() >= Outcome.FAIL, spells["units"].to_numpy() * is_current
        lives, built_in = units * spells["first"].to_numpy(), (name for name in DIMENSIONS if name != "family")
        for name in dict.fromkeys([*built_in, *own_names(spells), *self._only_of_failures]):
            dimension, counts = dimension_named(name), self._counts.setdefault(name, Counter())
            is_of_failures = name in self._only_of_failures or not dimension.narrows_units
            column = column_or_blank(spells, dimension.of_failure if is_of_failures else dimension.of_spell)
            weights, among = (units, failed) if is_of_failures else (lives, is_current)
            if column.null_count == len(column):
                counts.update({None: int(weights[among].sum())} if among.any() else {})
                continue
            self._given.add(name)
            values = column.filter(among).combine_chunks().dictionary_encode(null_encoding="encode")
            sums = np.bincount(values.indices.to_numpy(), weights[among]).astype(np.int64)
            counts.update(dict(zip(values.dictionary.to_pylist(), sums.tolist(), strict=True)))
        return self

    def commonest(self) -> dict[str, dict[str, int]]:
        """Of the dimensions that have no value, only the grouped are here."""

        def ranked(counts: Counter[str | None]) -> dict[str, int]:
            values = sorted(counts, key=lambda value: (-counts[value], value is None, value))[: MOST_VALUES + 1]
            return {NOT_RECORDED if value is None else value: counts[value] for value in values}

        return {name: ranked(counts) for name, counts in self._counts.items() if name in self._given}
