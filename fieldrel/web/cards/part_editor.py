"""The Data page's card of goals and part settings, and the hint that leads to it."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from dash import html

from fieldrel.analyses.population.population import Population
from fieldrel.errors import NotFoundError
from fieldrel.tables.records import parts_table
from fieldrel.web.access.identity import visitor
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, forms
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import counted

LABELS = {
    "goal_mtbpr_hours": "Goal MTBPR, hours",
    "family": "Family",
    "supplier": "Supplier",
    "description": "Description",
    "hours_per_day": "Hours a day",
    "warranty_months": "Warranty, months",
    "replacement_cost": "Replacement cost",
    "predicted_fit": "Predicted FIT",
}
_REPAIRABLE = {"no": "No: a failure ends its service", "yes": "Yes: it stays in service"}
_MISSING_INSTALL = {"assume": "Assume that it is installed", "not_in_service": "It is not in service"}


def _without_goal(view: View, names: Iterable[str]) -> list[str]:
    return [name for name in names if not view.snapshot.parts[name].settings.goal_mtbpr_hours]


@blocks.card("Goals and part settings")
def part_settings(view: View) -> list[Any]:
    table = parts_table(view.snapshot, view.selection)
    without_goal = _without_goal(view, view.snapshot.parts)
    one_goal = forms.form(
        link("/data/parts"),
        forms.text(
            "goal_mtbpr_hours",
            f"Goal MTBPR in hours, for the {counted(len(without_goal), 'part')} with none",
            placeholder="400000",
        ),
        button="Set goal",
    )
    columns = dict.fromkeys(["part", "goal_mtbpr_hours", *filled(table, list(LABELS)), "repairable"])
    can_edit = visitor().can_edit
    form: Any = one_goal if without_goal else None
    form = _editor(view, view.value("edit")) if view.value("edit") else form
    return [
        html.Div(form, id="editor") if form else None,
        grid(
            table,
            list(columns),
            links={"part": lambda row: view.here(edit=row["part"], done=None) + "#editor" if can_edit else None},
            marked=lambda row: row["part"] == view.value("edit"),
            overrides={name: {"headerName": label} for name, label in LABELS.items()},
        ),
        blocks.note("Click a part to edit it. To change many, download the table, edit it and upload it.")
        if can_edit
        else None,
        blocks.footer(None, "parts", view.selection.to_query()),
    ]


def _editor(view: View, name: str) -> list[Any]:
    if name not in view.snapshot.settings and name not in view.snapshot.parts:
        raise NotFoundError(f"There is no part '{name}'.")
    part = view.snapshot.settings.as_given(name)

    def shown(value: object) -> str:
        # A fourth decimal keeps 1.125 from being read as a thousand and more.
        text = f"{value:.12g}" if isinstance(value, float) else str(value or "")
        return text + "0" * (isinstance(value, float) and text[-4:-3] == ".")

    values = dataclasses.asdict(part)
    fields = [forms.text(key, label, shown(values[key])) for key, label in LABELS.items()]
    fields.append(forms.select("repairable", "Repairable", _REPAIRABLE, "yes" if part.repairable else "no"))
    fields.append(
        forms.select("missing_install", "A unit with no install record", _MISSING_INSTALL, part.missing_install)
    )
    cancel = html.A("Cancel", href=view.here(edit=None), className="button in-place")
    return [html.H3(name), forms.form(link("/data/parts", {"part": name}), *fields, button="Save", after=cancel)]


def goal_hint(view: View, shown: Sequence[Population]) -> html.P | None:
    """For pages on which the lack of a goal would otherwise look like good news."""
    lacking = _without_goal(view, (name for each in shown for name in each.selection.parts))
    if not lacking:
        return None
    only = lacking[0] if len(lacking) == 1 else None
    text = f"{only} has no goal" if only else f"{len(lacking)} parts have no goal"
    edit = html.A("Set a goal", href=link("/data", {"edit": only}) + "#editor", className="in-place")
    return blocks.note(
        [f"{text}, so there is no goal line and no alert for missing it. ", edit if visitor().can_edit else None]
    )
