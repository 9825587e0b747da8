"""What a user changes in a preview, and how it is remembered for next month's file."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fieldrel.intake.layouts.layout import Choices, kind_hinted_by

KEPT = "+"  # as a heading's column: keep it as a dimension


@dataclass(frozen=True)
class Correction:
    """What a user changed about one sheet in the preview. The rest stays as detected or remembered."""

    stated: Mapping[str, Any] = field(default_factory=dict)  # fields of `Choices`
    columns: Mapping[int, str] = field(default_factory=dict)  # by the heading's position; "" for none
    actions: Mapping[str, str] = field(default_factory=dict)


def corrected(choices: Choices, correction: Correction, headings: Sequence[str]) -> Choices:
    """Return the choices for a sheet with the user's correction applied."""
    columns, ignored, keep = dict(choices.columns), set(choices.ignored), set(choices.keep)
    for position, column in correction.columns.items():
        if position < len(headings):
            heading = headings[position]
            columns = {name: other for name, other in columns.items() if other != heading}
            if column not in ("", KEPT):
                columns[column] = heading
            keep = keep | {heading} if column == KEPT else keep - {heading}
            ignored = ignored - {heading} if column else ignored | {heading}
    actions = {**choices.actions, **correction.actions}
    choices = dataclasses.replace(choices, ignored=tuple(sorted(ignored)), keep=tuple(sorted(keep)))
    return dataclasses.replace(choices, columns=columns, actions=actions, **correction.stated)


def to_remember(choices: Choices, title: str) -> dict[str, Any]:
    """Return the choices to store for the next file with these headings, as JSON.

    The part is not among them: that file may be another part's.
    """
    return {
        "kind": choices.kind,
        "title_hint": kind_hinted_by(title),
        "columns": dict(choices.columns),
        "ignored": list(choices.ignored),
        "keep": list(choices.keep),
        "actions": dict(choices.actions),
        "day_first": choices.usual_day_first if choices.day_first is None else choices.day_first,
        "year_first": choices.year_first or (choices.usual_year_first and choices.day_first is None),
        "decimal_comma": choices.usual_decimal_comma if choices.decimal_comma is None else choices.decimal_comma,
    }


def with_remembered(choices: Choices, saved: Mapping[str, Any], title: str) -> Choices:
    """Return the choices with what the user left open filled in from those stored for the same headings."""
    # Tables of different failures often share their headings, and then only the name tells them apart.
    kind = saved["kind"] if kind_hinted_by(title) == saved["title_hint"] else None
    restated = {*choices.columns.values(), *choices.keep}
    return dataclasses.replace(
        choices,
        kind=choices.kind or kind,
        columns={name: text for name, text in saved["columns"].items() if text not in restated} | dict(choices.columns),
        ignored=tuple(heading for heading in saved["ignored"] if heading not in restated),
        keep=(*saved.get("keep", ()), *choices.keep),
        actions=saved["actions"] | dict(choices.actions),
        usual_day_first=saved["day_first"],
        usual_year_first=saved.get("year_first", False),
        usual_decimal_comma=saved["decimal_comma"],
    )
