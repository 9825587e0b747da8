"""Which further columns of a list of cells divide a ship period's units."""

import itertools
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

from fieldrel.intake.synonyms import SUBSETS, normalised


def subset_columns(
    rows: list[list[str]],
    headings: Mapping[int, str],
    lots: Sequence[Hashable],
    sizes: Sequence[int | None],
    *,
    repeats: bool,
) -> list[int]:
    """Return the positions of a list's columns, such as revision, that divide a ship period's units.

    `lots` and `sizes` are each row's ship period and quantity. If a lot `repeats` over several rows, its blank subsets
    are filled in, in place.
    """

    def share_of_several_sizes(columns: list[int]) -> float:
        found: dict[Hashable, set[int]] = defaultdict(set)
        for row, lot, size in zip(rows, lots, sizes, strict=True):
            if size:
                found[lot, *(row[position] for position in columns)].add(size)
        return sum(len(own) > 1 for own in found.values()) / max(len(found), 1)

    subsets = [position for position, heading in headings.items() if normalised(heading) in SUBSETS]
    # One odd quantity is a typo, whatever stands beside it.
    if share_of_several_sizes(subsets) > 0.5:
        others = sorted(headings.keys() - subsets, key=lambda position: len({row[position] for row in rows}))
        named = [p for p in others if all(re.search(r"[^\W\d_]", row[p]) for row in rows if row[p])]
        subsets += [position for position in named if not share_of_several_sizes([*subsets, position])][:1]
    if not repeats:
        return subsets
    # A pivot table names each subset once, beside its quantity.
    for above, row in itertools.pairwise(range(len(rows))):
        if lots[above] == lots[row] and sizes[row] is None:
            for position in subsets:
                rows[row][position] = rows[row][position] or rows[above][position]
    return subsets
