"""Finds which dimensions, such as plant or reason, each part of a batch has, and counts their values.

The spells may come in pieces.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dimensions import DIMENSIONS, GROUPED, MOST_VALUES, dimension_named
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.codes import FOREVER, Outcome
from fieldrel.ledger.members import members_of
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.own_columns import OF_FAILURE, OWN, column_or_blank

# A column describes only failures if sound units have it less than this many times as often as failed units do.
_HARDLY_KNOWN = 0.5

COLUMNS_FOR_COUNTING = ("known_until", "outcome", "work", "units", "first", "intact")  # beside the values
Dimensions = Mapping[str, bool]  # of one part, each with whether it counts failures rather than units
_BUILT_IN = {name: not each.narrows_units for name, each in DIMENSIONS.items() if name != "family"}


def failure_only_columns(pieces: Iterable[pa.Table], names: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return for each part which of its named columns are filled in for failed units and hardly for the others.

    Time in service cannot be split by such a column.
    """
    # For each name, two rows of counts by part: the units that have a value, and all the units.
    of_sound = {name: np.zeros((2, len(names))) for name in itertools.chain(*names)}
    of_failed = {name: np.zeros((2, len(names))) for name in of_sound}
    if not of_sound:  # the pieces then need not be read
        return [[] for _ in names]
    for spells in pieces:
        is_current = spells["known_until"].to_numpy() == FOREVER
        failed = spells["outcome"].to_numpy() >= Outcome.FAIL
        is_sound = is_current & ~failed & spells["intact"].to_numpy()
        for name in of_sound:
            of_sound[name] += _units_with_value(spells, dimension_named(name).of_spell, is_sound, len(names))
            of_failed[name] += _units_with_value(spells, OF_FAILURE + name, is_current & failed, len(names))

    def share_known(counts: Floats, member: int) -> float:
        with_value, in_all = counts[:, member]
        return float(with_value / max(in_all, 1))

    return [
        [
            name
            for name in own
            if share_known(of_sound[name], member) < _HARDLY_KNOWN * share_known(of_failed[name], member)
        ]
        for member, own in enumerate(names)
    ]


def _units_with_value(spells: pa.Table, label: str, among: Bools, part_count: int) -> Floats:
    """Count by part the units of the chosen spells: first those that have a value of the label, then all of them."""
    members, units = members_of(spells), spells["units"].to_numpy()
    with_value = among & is_true(pc.is_valid(column_or_blank(spells, label)))
    return np.array([np.bincount(members[rows], units[rows], part_count) for rows in (with_value, among)], dtype=float)


def dimensions_of(columns: Iterable[str], only_of_failures: Iterable[str] = ()) -> Dimensions:
    """Map each dimension of a part with these columns to whether it counts failures rather than units."""
    own = (column.removeprefix(OWN) for column in columns if column.startswith(OWN))
    of_own = {name: not dimension_named(name).narrows_units for name in own}
    return _BUILT_IN | of_own | dict.fromkeys(only_of_failures, True)


def weights_of(spells: pa.Table, counts_failures: bool) -> tuple[Ints, Bools]:
    """Return what each spell adds to the count of its value, and a mask of the spells whose values are listed.

    The counts are of failures or of units, as known today. A planned removal's values are listed, and not counted.
    """
    is_current = spells["known_until"].to_numpy() == FOREVER
    units = spells["units"].to_numpy() * is_current
    if counts_failures:
        failed = spells["outcome"].to_numpy() >= Outcome.FAIL
        return units * failed, failed | (spells["work"].to_numpy() > 0)
    return units * spells["first"].to_numpy(), is_current


class ValueCounts:
    """Running counts, for each part, of the units or failures that have each value of each dimension."""

    def __init__(self, dimensions: Sequence[Dimensions]) -> None:
        self.counts = [{name: Counter[str]() for name in own} for own in dimensions]
        self.given = [set(GROUPED) for _ in dimensions]  # by part, the dimensions that are grouped or have a value
        self._members_with: dict[tuple[str, bool], Bools] = defaultdict(lambda: np.zeros(len(dimensions), dtype=bool))
        for member, own in enumerate(dimensions):
            for dimension in own.items():
                self._members_with[dimension][member] = True

    def add(self, spells: pa.Table) -> "ValueCounts":
        """Add a piece of the batch's spells to the counts, and return this object."""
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
            for code, count in _sum_by_code(codes, weights[among]):
                member, value = divmod(code, len(values))
                self.counts[member][name][values[value]] += count
        return self

    def commonest(self, member: int = 0) -> dict[str, dict[str, int]]:
        """Return one part's counts by dimension and value, with the commonest values first.

        A dimension that has no value at all is left out, unless it is one that the grouped spells store.
        """
        return {
            name: commonest_first(counts) for name, counts in self.counts[member].items() if name in self.given[member]
        }


def _sum_by_code(codes: Ints, weights: Ints) -> Iterable[tuple[int, int]]:
    """Return each code that occurs with the sum of its weights, even where that sum is 0."""
    if codes.max(initial=0) > len(codes):
        distinct, codes = np.unique(codes, return_inverse=True)
        sums = np.bincount(codes, weights)
    else:
        distinct = np.flatnonzero(np.bincount(codes))
        sums = np.bincount(codes, weights)[distinct]
    return zip(distinct.tolist(), sums.astype(np.int64).tolist(), strict=True)


def commonest_first(counts: Mapping[str, int]) -> dict[str, int]:
    """Return the counts with the commonest value first, cut off at one more value than a dimension may have."""
    values = sorted(counts, key=lambda value: (-counts[value], value == NOT_RECORDED, value))
    return {value: counts[value] for value in values[: MOST_VALUES + 1]}
