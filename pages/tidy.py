"""The Tidy up page: merging spellings, suggested reasons, and the edits that editors have made."""

from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.overview.renamed_reasons import suggested_merges
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.units.tidying import all_values, edits, merges
from fieldrel.dates import month_name, parse_month
from fieldrel.ledger.actions.edits import SUGGESTED
from fieldrel.ledger.spellings import PART
from fieldrel.warehouse.records.history.imports import past_imports
from fieldrel.web.access.identity import visitor
from fieldrel.web.cards.data.edits import edit_list, posting
from fieldrel.web.cards.data.suggested_reasons import suggested_reasons_card
from fieldrel.web.cards.paging import paged
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls, forms
from fieldrel.wording import counted


def label(dimension: str) -> str:
    """Return a column's name as a heading, such as "Part number"."""
    return dimension.replace("_", " ").capitalize()


@register_page(__name__, "/tidy", "Tidy up")
def content(view: View) -> Content:
    """Return the Tidy up page."""
    populations(view.snapshot, Selection())  # says so if there is nothing yet
    found = suggested_merges(view.snapshot)
    how = "renamed or spelt differently" if found["renamed_in"].notna().any() else "spelt differently"
    verdict = (
        f"{counted(len(found), 'value looks', 'values look')} like another, {how}."
        if len(found)
        else "No two values look like spellings of one."
    )
    detail = (
        "Reasons that differ only in case or spacing are merged already. The records always stay as they were given."
    )
    done = next((row for row in past_imports(view.snapshot) if str(row["id"]) == view.value("done")), None)
    has_comments = any(part.has_comments for part in view.snapshot.parts.values())
    is_in_use = bool(view.value("comment") or view.value("reasons"))  # its search field or its pages
    return [
        blocks.headline(verdict, detail),
        blocks.notice(f"{done['sources'][0]['name']}.", "success") if done and not done["undone_at"] else None,
        suggested(view, found) if len(found) else None,
        suggested_reasons_card(view, now=is_in_use) if has_comments else None,
        by_hand(view) if visitor().can_edit else None,
        merged(view),
        edited(view),
    ]


@blocks.card("Suggested merges")
def suggested(view: View, found: pd.DataFrame) -> list[Any]:
    """Return the card of values that look like spellings of another, each with a button to merge it."""

    def row(each: Any) -> html.Tr:
        address = posting(view, "/tidy/merges", dimension=each.dimension, old=each.old, new=each.new)
        merge = forms.form(address, button="Merge", primary=False)
        new = f"{each.new} ({each.with_new:,})"
        if pd.notna(each.renamed_in):
            new += f", which took its place in {month_name(parse_month(each.renamed_in))}. Was the code renamed?"
        cells = [label(each.dimension), f"{each.old} ({each.with_old:,})", new, merge]
        return html.Tr([html.Td(cell) for cell in cells])

    rows, pager = paged(view, found)
    return [
        blocks.listing(["Column", "Spelling", "Looks like", "Action"], [row(each) for each in rows.itertuples()]),
        pager,
        blocks.footer(
            "In brackets are the units that have each value or, for a reason, the failures. To merge many at once, "
            "download the list, delete the rows that are wrong, and upload it on the Data page.",
            "spellings",
        ),
    ]


@blocks.card("Merge or rename any value")
def by_hand(view: View) -> list[Any]:
    """Return the card with the form that merges or renames any value."""
    values = all_values(view.snapshot)
    dimension = view.value("column")
    if dimension not in values:
        dimension = "reason" if "reason" in values else PART
    names = {"": "Choose one"} | {value: value for value in sorted(values[dimension], key=str.casefold)}
    return [
        blocks.toolbar(
            controls.choice("column", "Column", {name: label(name) for name in values}, dimension, as_list=True)
        ),
        forms.form(
            posting(view, "/tidy/merges", dimension=dimension),
            forms.select("old", "Merge", names, ""),
            forms.select("new", "Into", names, ""),
            forms.text("renamed", "Or into a new name"),
            button="Merge these",
        ),
    ]


@blocks.card("Merged")
def merged(view: View) -> list[Any]:
    """Return the card that lists the merged values, each with a button to separate it again."""

    def row(each: Any) -> html.Tr:
        address = posting(view, "/tidy/merges/take-back", dimension=each.dimension, old=each.old)
        who = "" if pd.isna(each.made_by) else f"{each.made_by}, "
        undo = forms.form(address, button="Separate", primary=False)
        return html.Tr(
            [html.Td(cell) for cell in (label(each.dimension), each.old, each.new, who + each.made_at[:10], undo)]
        )

    if not len(table := merges(view.snapshot)):
        return [blocks.empty("Nothing has been merged.")]
    rows, pager = paged(view, table, "merged")
    listing = blocks.listing(
        ["Column", "Spelling", "Counts as", "Made", "Undo"], [row(each) for each in rows.itertuples()]
    )
    return [listing, pager, blocks.footer(None, "aliases")]


@blocks.card("Corrected records")
def edited(view: View) -> list[Any]:
    """Return the card that lists the edits of records."""
    if not len(table := edits(view.snapshot)):
        return [
            blocks.empty("None. To correct a record or leave it out, open its serial number from any list of units.")
        ]
    by_hand_first = table.sort_values("why", key=lambda why: why == SUGGESTED, kind="stable")
    rows, pager = paged(view, by_hand_first, "edited")
    return [edit_list(view, rows, with_units=True), pager, blocks.footer(None, "edits")]
