"""A page's own options. Each writes one key of the query string, and the page is then built again."""

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import html

from fieldrel.web.widgets.blocks import attributes

_MOST_DRAWN = 200  # of a list; typing finds the others
_MOST_SEGMENTS, _LONGEST_SEGMENTS = 4, 44


def _identity(key: str, shown: str) -> dict[str, str]:
    """Return the Dash id of the control for one key of the query string."""
    # The value that it was drawn with tells a user's change from a redraw.
    return {"type": "option", "key": key, "shown": shown}


def choice(key: str, label: str, names: Mapping[str, str], value: str, *, as_list: bool = False) -> Any:
    """Return a control that picks one value for a key of the query string: buttons, or a list if it is long."""
    data = [
        {"value": each, "label": name}
        for each, name in ({value: value} | dict(names) if value not in names else names).items()
    ]
    if as_list or len(data) > _MOST_SEGMENTS or sum(map(len, names.values())) > _LONGEST_SEGMENTS:
        return dmc.Select(
            id=_identity(key, value),
            label=label,
            data=data,
            value=value,
            allowDeselect=False,
            searchable=len(data) > 12,
            limit=_MOST_DRAWN,
            openOnFocus=False,
            size="xs",
            className=f"option option-{key}",
        )
    control = dmc.SegmentedControl(id=_identity(key, value), data=data, value=value, size="xs", transitionDuration=0)
    return html.Fieldset([html.Legend(label), control], className=f"option option-{key}")


def entry(key: str, label: str, value: str, *, placeholder: str = "", error: str | None = None) -> Any:
    """Return a text field for a key of the query string, which is taken on Enter or on leaving the field."""
    return dmc.TextInput(
        id=_identity(key, value),
        label=label,
        value=value,
        placeholder=placeholder,
        error=error,
        debounce=True,
        size="xs",
        className=f"option entry option-{key}",
        **attributes({"data-key": key}),
    )
