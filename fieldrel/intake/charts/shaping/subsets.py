"""Which columns divide a ship period's units among several rows of a chart, and which of those are kept."""

import re
from collections.abc import Collection, Mapping, Sequence

from fieldrel.dimensions import MOST_OWN_COLUMNS, MOST_VALUES
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.layouts.own import name_of, ruled_out
from fieldrel.intake.rows.rows import is_total
from fieldrel.intake.synonyms import SUBSETS, normalised

Labels = Mapping[int, Sequence[str | None]]  # by position, the text in each row


def dividing_columns(groups: Sequence[list[int]], labels: Labels, shipped: Sequence[int], layout: Layout) -> list[int]:
    """Return the positions of the columns, such as revision, that divide a ship period's units among its rows.

    `groups` are the rows of each ship period that has several.
    """
    varying = [p for p, texts in labels.items() if any(len({texts[row] for row in rows}) > 1 for rows in groups)]
    dividing = [position for position in varying if normalised(layout.headings[position]) in SUBSETS]
    # A quantity that is the same in each row is the whole period's, repeated beside reasons or the like.
    if 2 * sum(len({shipped[row] for row in rows}) > 1 for rows in groups) <= len(groups):
        return dividing
    for position in sorted(set(varying) - set(dividing), key=lambda p: (len(set(labels[p])), p)):
        texts = [labels[position][row] or "" for rows in groups for row in rows]
        is_a_name = position in layout.own.names or all(re.search(r"[^\W\d_]", text) for text in texts)
        if is_a_name and not all(are_told_apart(rows, labels, dividing) for rows in groups):
            dividing.append(position)
    return dividing


def are_told_apart(rows: Sequence[int], labels: Labels, dividing: Sequence[int]) -> bool:
    """Tell whether each of these rows has its own labels in the dividing columns, and none is a total."""
    names = {tuple(labels[position][row] or "" for position in dividing) for row in rows}
    return len(names) == len(rows) and not any(map(is_total, names))


def keep_as_subsets(dividing: Sequence[int], labels: Labels, layout: Layout, dropped: Collection[str]) -> None:
    """Add the dividing columns to the layout's own columns, unless they are dropped, withheld or too many.

    The own columns were chosen by how often their values repeat, which may have missed these.
    """
    own = layout.own
    for position in dividing:
        heading = layout.headings[position]
        is_barred = position in own.withheld or normalised(heading) in map(normalised, dropped)
        has_room = len(own.names) < MOST_OWN_COLUMNS and len(set(labels[position])) <= MOST_VALUES
        if has_room and not is_barred and ruled_out(heading) is None and name_of(heading) not in own.names.values():
            own.names[position] = name_of(heading)
