"""Forms that write. assets/forms.js sends them, and shows a mistake beside its field."""

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import html

from fieldrel.web.access.identity import current_name, visitor
from fieldrel.web.widgets.blocks import attributes


def form(
    action: str, *content: Any, button: str, confirm: str = "", primary: bool = True, after: Any = None
) -> html.Form | None:
    """Return a form that posts to `action`, or None for a visitor who may not edit.

    Hiding it is a courtesy: the route itself refuses viewers.
    """
    if not visitor().can_edit:
        return None
    submit = html.Button(button, type="submit", className="button primary" if primary else "button")
    status = html.Div(className="form-status", role="status")
    footer = html.Div([submit, after], className="form-actions")
    fields = html.Div(list(content), className="form-fields") if content else None
    return html.Form(
        [fields, footer, status],
        className="form",
        key=action,
        **attributes({"data-post": action, "data-confirm": confirm}),
    )


def text(name: str, label: str, value: str = "", placeholder: str = "") -> Any:
    """Return a form's text field."""
    return dmc.TextInput(name=name, label=label, value=value, placeholder=placeholder, size="xs", className="option")


def select(name: str, label: str, names: Mapping[str, str], value: str) -> Any:
    """Return a form's drop-down list, which can be searched if it is long."""
    data = [{"value": each, "label": shown} for each, shown in names.items()]
    long_list = {"searchable": True, "limit": 300} if len(data) > 12 else {}
    return dmc.Select(
        name=name,
        label=label,
        data=data,
        value=value,
        allowDeselect=False,
        size="xs",
        className=f"option field-{name}",
        **long_list,
    )


def signature() -> Any:
    """Return a form's field for the author's name, or None if the visitor is signed in."""
    return None if current_name() else text("by", "Your name")
