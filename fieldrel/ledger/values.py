"""The dimensions that each part of a batch has, and their values. The spells may come in pieces."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dimensions import DIMENSIONS, GROUPED, MOST_VALUES, dimension_named
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.codes import FOREVER, Outcome
from fieldrel.ledger.members import members_of
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.own_columns import OF_FAILURE, OWN, column_or_blank

COUNTED_BY = ("known_until", "outcome", "units", "first", "intact")  # all that is read here beside the values
Dimensions = Mapping[str, bool]  # of one part, each with whether it counts failures rather than units
_BUILT_IN = {name: not each.narrows_units for name, each in DIMENSIONS.items() if name != "family"}


def of_failures(pieces: Iterable[pa.Table], names: Sequence[Sequence[str]]) -> list[list[str]]:
    """Of each part's names, those that are known of the failed units and hardly of the others.

    By them, time in service cannot be split.
    """
    # By sound or failed: the units with a value, and all.
    counts = {name: np.zeros((2, 2, len(names))) for name in itertools.chain(*names)}
    for spells in pieces if counts else ():
        units, failed = spells["units"].to_numpy(), spells["outcome"].to_numpy() >= Outcome.FAIL
        members, is_current = members_of(spells), spells["known_until"].to_numpy() == FOREVER
        sound = is_current & ~failed & spells["intact"].to_numpy()
        for name, own in counts.items():
            kinds = (dimension_named(name).of_spell, sound), (OF_FAILURE + name, is_current & failed)
            for row, (label, among) in zip(own, kinds, strict=True):
                with_value = among & is_true(pc.is_valid(column_or_blank(spells, label)))
                row += [np.bincount(members[rows], units[rows], len(names)) for rows in (with_value, among)]
    shares = {name: own[:, 0] / np.maximum(own[:, 1], 1) for name, own in counts.items()}
    return [
        [name for name in own if shares[name][0, member] < shares[name][1, member] / 2]
        for member, own in enumerate(names)
    ]


def dimensions_of(columns: Iterable[str], only_of_failures: Iterable[str] = ()) -> Dimensions:
    own = (column.removeprefix(OWN) for column in columns if column.startswith(OWN))
    of_own = {name: not dimension_named(name).narrows_units for name in own}
    return _BUILT_IN | of_own | dict.fromkeys(only_of_failures, True)


def weights_of(spells: pa.Table, counts_failures: bool) -> tuple[Ints, Bools]:
    """What each spell adds to its value, and which spells have a say."""
    is_current = spells["known_until"].to_numpy() == FOREVER
    units = spells["units"].to_numpy() * is_current
    if counts_failures:
        return units, spells["outcome"].to_numpy() >= Outcome.FAIL
    return units * spells["first"].to_numpy(), is_current


class ValueCounts:
    """The units, or the failures, of each value of each dimension."""

    def __init__(self, dimensions: Sequence[Dimensions]) -> None:
        self.counts = [{name: Counter[str]() for name in own} for own in dimensions]
        self.given = [set(GROUPED) for _ in dimensions]  # and those that any spell has a value of
        self._members_with: dict[tuple[str, bool], Bools] = defaultdict(lambda: np.zeros(len(dimensions), dtype=bool))
        for member, own in enumerate(dimensions):
            for dimension in own.items():
                self._members_with[dimension][member] = True

    def add(self, spells: pa.Table) -> "ValueCounts":
        members, weighed = members_of(spells), {kind: weights_of(spells, kind) for kind in (False, True)}
        for (name, counts_failures), has_it in self._members_with.items():
            dimension, (weights, among) = dimension_named(name), weighed[counts_failures]
            column = column_or_blank(spells, dimension.of_failure if counts_failures else dimension.of_spell)
            among = among if has_it.all() else among & has_it[members]
            values, codes = [NOT_RECORDED], members[among]
            if column.null_count < len(column):
                with_values = members[pc.is_valid(column).to_numpy()] if len(has_it) > 1 else [0]
                for member in np.flatnonzero(has_it & (np.bincount(with_values, minlength=len(has_it)) > 0)).tolist():
                    self.given[member].add(name)
                encoded = column.filter(among).combine_chunks().dictionary_encode(null_encoding="encode")
                values = pc.fill_null(encoded.dictionary, NOT_RECORDED).to_pylist()
                codes = codes * len(values) + encoded.indices.to_numpy()
            for code, count in _sums(codes, weights[among]):
                member, value = divmod(code, len(values))
                self.counts[member][name][values[value]] += count
        return self

    def commonest(self, member: int = 0) -> dict[str, dict[str, int]]:
        """Of the dimensions that have no value, only the grouped are here."""
        return {name: ranked(counts) for name, counts in self.counts[member].items() if name in self.given[member]}


def _sums(codes: Ints, weights: Ints) -> Iterable[tuple[int, int]]:
    """Of each code that occurs, even where that is 0."""
    if codes.max(initial=0) > len(codes):
        distinct, codes = np.unique(codes, return_inverse=True)
        sums = np.bincount(codes, weights)
    else:
        distinct = np.flatnonzero(np.bincount(codes))
        sums = np.bincount(codes, weights)[distinct]
    return zip(distinct.tolist(), sums.astype(np.int64).tolist(), strict=True)


def ranked(counts: Mapping[str, int]) -> dict[str, int]:
    values = sorted(counts, key=lambda value: (-counts[value], value == NOT_RECORDED, value))
    return {value: counts[value] for value in values[: MOST_VALUES + 1]}
