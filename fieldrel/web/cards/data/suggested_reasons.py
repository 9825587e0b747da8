"""The card on which editors accept the reasons that comments suggest."""

from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.population.units.suggested_reasons import suggested_reasons
from fieldrel.analyses.population.units.tidying import edits
from fieldrel.ledger.actions.edits import SUGGESTED
from fieldrel.web.cards.data.edits import posting
from fieldrel.web.cards.later import later
from fieldrel.web.cards.paging import paged, searched
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, forms
from fieldrel.wording import counted

LEVELS = (0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5)
USUAL_LEVEL = 0.9
ROWS_PER_PAGE, LONGEST_COMMENT = 10, 300
HOW_TO_READ = (
    "Reasons are learned on this server from the failures that have both a comment and a reason. Of ten suggestions "
    "with a confidence of 90%, about nine are right. None counts until it is accepted. It is then an edit, which can "
    "be taken back and gives way to any reason that the source sends later."
)


@later
@blocks.card("Suggested reasons")
def suggested_reasons_card(view: View) -> list[Any]:
    """Return the card of suggested reasons, with buttons to accept one or many, and to take all back."""
    found, take_back = suggested_reasons(view.snapshot), _take_all_back(view)
    waiting = f"In all parts, {counted(found.without_reason, 'failure has', 'failures have')} a comment and no reason."
    if not found.without_reason:
        return [blocks.empty("Every failure with a comment has a reason."), take_back]
    if not len(found.table):
        advice = "To learn from, at least two reasons must each have two failures with a comment."
        return [blocks.empty(f"{waiting} {advice}"), take_back]
    matching, search = searched(view, found.table, "part_number", "comment", "reason", key="comment")
    rows, pager = paged(view, matching, "reasons", ROWS_PER_PAGE)
    headings = ["Failure", "Comment", "Suggested reason", "Confidence", "Action"]
    return [
        html.P(f"{waiting} Learned from the {found.examples:,} that have both:"),
        None if view.value("comment").strip() else _accept_many(view, found.table),
        blocks.toolbar(search),
        blocks.listing(headings, [_row(view, each) for each in rows.itertuples()]),
        pager,
        blocks.toolbar(take_back),
        blocks.footer(HOW_TO_READ, "suggested-reasons"),
    ]


def _row(view: View, each: Any) -> html.Tr:
    """Return the table's row for one suggestion."""
    number = "" if pd.isna(each.case_number) else each.case_number
    unit = {"part": each.part_number, "serial": each.serial_number}
    address = posting(
        view, "/tidy/reasons", **unit, record=f"{each.action} {each.date} {number}".strip(), reason=each.reason
    )
    cells = [
        html.A(
            f"{each.part_number} {number or each.serial_number}",
            href=link("/data", unit) + "#unit",
            className="in-place",
        ),
        each.comment[:LONGEST_COMMENT] + ("…" if len(each.comment) > LONGEST_COMMENT else ""),
        each.reason,
        f"{int(min(each.confidence, 0.99) * 100 + 1e-9)}%",
        forms.form(address, button="Accept", primary=False),
    ]
    return html.Tr([html.Td(cell) for cell in cells])


def _accept_many(view: View, table: pd.DataFrame) -> Any:
    """Return the form that accepts all the suggestions from a confidence up, or None if none is sure enough."""
    counts = {level: int((table["confidence"] >= level).sum()) for level in LEVELS}
    levels = {level: f"{level:.0%} or more ({count:,})" for level, count in counts.items() if count}
    if not levels:
        return None
    names = {str(level): name for level, name in levels.items()}
    return forms.form(
        posting(view, "/tidy/reasons/all", version=view.snapshot.version),
        forms.select("confidence", "Confidence", names, str(USUAL_LEVEL if USUAL_LEVEL in levels else max(levels))),
        button="Accept these in all parts",
    )


def _take_all_back(view: View) -> Any:
    """Return the form that takes back every accepted suggestion, or None if there is none."""
    accepted = int((edits(view.snapshot)["why"] == SUGGESTED).sum())
    if not accepted:
        return None
    what = counted(accepted, "accepted suggestion")
    address = posting(view, "/tidy/reasons/take-back")
    return forms.form(address, button=f"Take back {what}", confirm=f"Take back {what}?", primary=False)
