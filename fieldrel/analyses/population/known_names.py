"""The parts, columns and values that a selection names, against those that the warehouse has."""

import dataclasses
import difflib
from collections.abc import Iterable

from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.totals import only_totals_message, totals_only
from fieldrel.dimensions import DIMENSIONS, MOST_VALUES, UNGROUPED
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spellings import PART
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed


def known_values(snapshot: Snapshot, dimension: str) -> list[str]:
    """Return all the values that any part has in a dimension, in alphabetical order."""
    parts = snapshot.parts.values()
    if dimension == "family":
        return sorted({part.settings.family for part in parts if part.settings.family})
    return sorted({value for part in parts for value in part.values.get(dimension, [])})


def respelt(snapshot: Snapshot, selection: Selection) -> Selection:
    """Return the selection with each alias of a part or of a filter value replaced by its usual spelling.

    So a page address still works after someone has merged two spellings into one.
    """
    usual = snapshot.spellings.of_all
    where = tuple((name, tuple(usual(name, values))) for name, values in selection.where)
    return dataclasses.replace(selection, parts=tuple(usual(PART, selection.parts)), where=where)


def check_values(snapshot: Snapshot, selection: Selection) -> None:
    """Raise `NotFoundError` if the selection names a part, a column or a value that no record has."""
    if unitless := [name for name in selection.parts if name not in snapshot.parts and name in totals_only(snapshot)]:
        raise NotFoundError(only_totals_message(unitless))
    _check_known("part", selection.parts, snapshot.parts)
    for dimension, values in selection.where:
        known = known_values(snapshot, dimension)
        check_can_split(snapshot, selection.parts or ([] if set(known) - {NOT_RECORDED} else snapshot.parts), dimension)
        if dimension not in UNGROUPED and len(known) <= MOST_VALUES:  # of more, only the commonest are listed
            _check_known(dimension.replace("_", " "), values, known)


def check_can_split(snapshot: Snapshot, parts: Iterable[str], dimension: str) -> None:
    """Raise `NotFoundError` if these parts' failure rates cannot be split by a dimension, such as plant.

    That is so if the dimension is unknown, or if a part is known by quantities shipped and too few of its returns name
    a value of the dimension.
    """
    for part in parts:
        if dimension in snapshot.parts[part].unsplit:
            raise NotFoundError(
                f"Too few returns of {part} name their {dimension.replace('_', ' ')}, as its quantities spell it, "
                "to split by it."
            )
    if dimension not in DIMENSIONS:
        _check_known("column", [dimension], [*DIMENSIONS, *snapshot.own_columns])


def _check_known(noun: str, values: Iterable[str], known: Iterable[str]) -> None:
    """Raise `NotFoundError` for the first unknown value, with the closest known ones as a hint."""
    by_case = {name.casefold(): name for name in known}
    for value in (value for value in values if value not in known):
        close = [by_case[name] for name in difflib.get_close_matches(value.casefold(), by_case)]
        hint = (
            f"Did you mean {listed(close, last='or')}?" if close else f"There are: {listed(known, most=10) or 'none'}."
        )
        raise NotFoundError(f"No records have the {noun} '{value}'. {hint}")
