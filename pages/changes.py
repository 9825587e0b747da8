"""All that has changed since the last close, and the returns behind it."""

from typing import Any

from fieldrel.analyses.closing.changes import RECORD_CHANGES
from fieldrel.analyses.closing.lines import in_brief
from fieldrel.analyses.closing.period import changed_claims_table
from fieldrel.web.cards.closing import what_changed
from fieldrel.web.cards.later import later
from fieldrel.web.cards.paging import paged
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import amounts, filled, grid, headed

KINDS = {"": "All"} | {kind: words.capitalize() for kind, words in RECORD_CHANGES.items() if kind != "repriced"}


@register_page(__name__, "/changes", "What changed")
def content(view: View) -> Content:
    """Lay out the page of changes. Someone who has chosen a kind of return sees those first."""
    cards = [what_changed(view), returns(view)]
    headline = view.headline_of_all(in_brief(view.snapshot, view.selection), "", [])
    return [headline, *(reversed(cards) if view.value("change") else cards)]


@later
@blocks.card("The returns that changed")
def returns(view: View) -> list[Any]:
    """List the returns that are new, late, corrected or withdrawn, with their values before and now."""
    kind = view.value("change") if view.value("change") in KINDS else ""
    table = changed_claims_table(view.snapshot, view.selection, kind or None)
    rows, pager = paged(view, table)
    values = [
        "fail_date",
        "reason",
        "cost",
        *(["units"] if (table[["units", "units_before"]] > 1).any(axis=None) else []),
    ]
    columns = ["part", "change", "case_number", "serial_number", *(n + end for n in values for end in ("_before", ""))]

    def history(row: dict[str, Any]) -> str | None:
        is_known = row["serial_number"] and row["part"] in view.snapshot.parts
        return link("/trends", {"part": row["part"], "serial": row["serial_number"]}) + "#unit" if is_known else None

    overrides = amounts({"cost_before": "Cost before", "cost": "Cost"})
    overrides |= headed({"case_number": "Claim", "fail_date": "Date", "fail_date_before": "Date before"})
    listing = grid(
        rows, filled(table, columns), links={"serial_number": history}, overrides=overrides, whole=True, sortable=False
    )
    return [
        blocks.toolbar(controls.choice("change", "Show", KINDS, kind)),
        listing if len(table) else blocks.empty("There are none."),
        pager,
        blocks.footer(None, "changed-claims", {**view.selection.to_query(), "change": kind}),
    ]
