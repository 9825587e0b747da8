"""Finds a column by words that have their meaning only in one kind of sheet."""

from collections.abc import Sequence

from fieldrel.intake.layouts.matching import HeadingMatcher


def take_column(matcher: HeadingMatcher, positions: dict[str, int], column: str, words: Sequence[str]) -> bool:
    """Give a column the free heading that is the earliest of these words, and tell whether it now has a heading.

    A column that is among `positions` already, or that the user has left out, stays as it is.
    """
    if column not in positions and column not in matcher.stated:
        for position in (position for word in words for position in matcher.unused(positions, [word])):
            positions[column] = position
            break
    return column in positions
