"""The Data page's card of goals and part settings, and the hint that leads to it."""

from collections.abc import Iterable, Sequence
from typing import Any

from dash import html

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.totals import totals_only
from fieldrel.errors import NotFoundError
from fieldrel.intake.forms.part_settings import as_typed
from fieldrel.records import ALL_PARTS, NOT_REPAIRED
from fieldrel.tables.records import parts_table
from fieldrel.web.access.identity import visitor
from fieldrel.web.cards.data.questions import CHOICES
from fieldrel.web.cards.paging import PARTS_PER_PAGE, paged, searched
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, forms
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import counted

LABELS = {
    "goal_mtbpr_hours": "Goal MTBPR, hours",
    "goal_percent_a_year": "Goal, % a year",
    "family": "Family",
    "supplier": "Supplier",
    "description": "Description",
    "hours_per_day": "Hours a day",
    "warranty_months": "Warranty, months",
    "replacement_cost": "Replacement cost",
    "lead_time_months": "Lead time, months",
    "stock_on_hand": "Spares on hand",
    "end_of_support": "End of support",
    "predicted_fit": "Predicted FIT",
    "usage_unit": "Unit of usage",
    "warranty_usage": "Warranty, in usage",
    "usage_per_year": "Median usage a year",
    "usage_spread": "Its spread (sigma of the log)",
}
GAP_LABELS = {
    "failures_seen": "Failures heard of after the warranty",
    "warranty_starts": "The warranty runs from",
    "log_starts": "Failures recorded since",
    "report_delay_days": "Days until a failure is on record",
    "install_delay_days": "Days from shipment to use",
    "service_life_months": "Months until half are thrown away",
    "after_failure": "A failed unit is",
}
_SERVICE_LABELS = {"missing_install": "A unit with no install record"}
_CHOICES = CHOICES | {
    "warranty_starts": {"shipment": "Shipment", "sale": "The sale"},
    "after_failure": CHOICES["after_failure"] | {NOT_REPAIRED: "Not repaired: either swapped or gone"},
    "missing_install": {"assume": "Assume that it is installed", "not_in_service": "It is not in service"},
}
_BLANKS = {
    "hours_per_day": "24",
    "lead_time_months": "6",
    "end_of_support": "YYYY-MM-DD",
    "usage_unit": "Such as miles",
    "usage_per_year": "Tell from the readings",
    "usage_spread": "Tell from the readings",
    "missing_install": "Not set: it is installed",
    "service_life_months": "None are",
}


def _without_goal(view: View, names: Iterable[str]) -> list[str]:
    """Return those of the named parts that have no reliability goal."""
    return [name for name in names if not view.snapshot.settings[name].goal_mtbpr_hours]


@blocks.card("Goals and part settings")
def part_settings(view: View) -> list[Any]:
    """Return the card that lists each part's goal and settings, with the form to change them."""
    table = parts_table(view.snapshot, view.selection)
    without_goal = _without_goal(view, (*view.snapshot.listed_parts, *totals_only(view.snapshot)))
    one_goal = forms.form(
        link("/data/parts"),
        forms.text(
            "goal_mtbpr_hours",
            f"Goal MTBPR in hours, for the {counted(len(without_goal), 'part')} with none",
            placeholder="400000",
        ),
        forms.text("goal_percent_a_year", "Or in percent a year", placeholder="2"),
        button="Set goal",
    )
    columns = dict.fromkeys(
        ["part", "goal_mtbpr_hours", *filled(table, list(LABELS)), "repairable", *filled(table, list(GAP_LABELS))]
    )
    can_edit = visitor().can_edit
    table, search = searched(view, table, "part", "family", "supplier", "description")
    table, pager = paged(view, table, "parts_page", PARTS_PER_PAGE)
    form: Any = one_goal if without_goal else None
    form = _editor(view, view.value("edit")) if view.value("edit") else form
    return [
        html.Div(form, id="editor") if form else None,
        blocks.toolbar(search),
        grid(
            table,
            list(columns),
            links={"part": lambda row: view.here(edit=row["part"], done=None) + "#editor" if can_edit else None},
            marked=lambda row: row["part"] == view.value("edit"),
            overrides={name: {"headerName": label} for name, label in (LABELS | GAP_LABELS).items()},
        ),
        pager,
        blocks.note(
            [
                "Click a part to edit it. To change many, download the table, edit it and upload it, or ",
                html.A(
                    "set what holds for all parts",
                    href=view.here(edit=ALL_PARTS, done=None) + "#editor",
                    className="in-place",
                ),
                ".",
            ]
        )
        if can_edit
        else None,
        blocks.footer(None, "parts", view.selection.to_query()),
    ]


def _editor(view: View, name: str) -> list[Any]:
    """Return the form with all the settings of one part, or with those for all parts."""
    if name not in (ALL_PARTS, *view.snapshot.settings, *view.snapshot.parts, *totals_only(view.snapshot)):
        raise NotFoundError(f"There is no part '{name}'.")
    own = view.snapshot.settings.own(name)
    shared = {} if name == ALL_PARTS else view.snapshot.settings.own(ALL_PARTS)

    def field(key: str, label: str) -> Any:
        """Return one setting's field. A blank stays a blank, and says what holds in its place."""
        choices, inherited = _CHOICES.get(key, {}), as_typed(shared.get(key))
        blank = "Tell from the records" if key in GAP_LABELS else ""
        blank = f"As all parts: {choices.get(inherited, inherited)}" if inherited else _BLANKS.get(key, blank)
        value = as_typed(own.get(key))
        return (
            forms.select(key, label, {"": blank} | choices, value) if choices else forms.text(key, label, value, blank)
        )

    fields = [field(key, label) for key, label in (LABELS | _SERVICE_LABELS | GAP_LABELS).items()]
    cancel = html.A("Cancel", href=view.here(edit=None), className="button in-place")
    title = html.H3("All parts, where they have no setting of their own" if name == ALL_PARTS else name)
    return [title, forms.form(link("/data/parts", {"part": name}), *fields, button="Save", after=cancel)]


def goal_hint(view: View, shown: Sequence[Population]) -> html.P | None:
    """Return a note that some shown parts have no goal, or None if all have one.

    It is for pages on which the lack of a goal would otherwise look like good news.
    """
    lacking = _without_goal(view, (name for each in shown for name in each.selection.parts))
    if not lacking:
        return None
    only = lacking[0] if len(lacking) == 1 else None
    text = f"{only} has no goal" if only else f"{len(lacking)} parts have no goal"
    edit = html.A("Set a goal", href=link("/data", {"edit": only}) + "#editor", className="in-place")
    return blocks.note(
        [f"{text}, so there is no goal line and no alert for missing it. ", edit if visitor().can_edit else None]
    )
