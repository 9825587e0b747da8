"""Refuses a chart or a pivot table in which one count stands for several rows, and would count in each of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from fieldrel.intake.charts.unfolding.cells import Line, holds_returns
from fieldrel.intake.layouts.questions import UnclearSheetError

Spans = Mapping[int, Sequence[tuple[int, int]]]  # as in `Sheet`


def refuse_merged_counts(
    spans: Spans, lines: Iterable[Line], headings: Mapping[int, str], counts_in: Callable[[int], object] = int
) -> None:
    """Raise `UnclearSheetError` if a count under one of these headings is merged over several of these lines.

    The headings are by position. `counts_in` gives what a row's count goes into, by the row's number. Rows for which
    that is the same may share a count.
    """
    if not (merged := [position for position in headings if spans.get(position)]):
        return
    texts = dict(lines)
    for position in merged:
        for first, last in spans[position]:
            rows = [number for number in range(first, last + 1) if number in texts]
            if len(set(map(counts_in, rows))) < 2:
                continue
            if holds_returns(text := texts[rows[0]][position]) and any(map(str.isdigit, text)):
                raise UnclearSheetError(
                    f"the quantity in row {first} under '{headings[position]}' stands for several rows, and would "
                    "count in each of them. Give each row its own quantity."
                )
