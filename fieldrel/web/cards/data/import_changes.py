"""What an import changes, in the preview and afterwards."""

from typing import Any

import pandas as pd
from dash import html

from fieldrel.intake.importing import changes_in_words
from fieldrel.money import with_currency
from fieldrel.warehouse.records.history.changes import CHANGES, Counts, count_records_with
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import WRAPPED, filled, grid
from fieldrel.wording import counted

MOST_CHANGES = 200  # rows of each change on a page
_HEADINGS = {"part_number": "Part", "case_number": "Number", "old": "Was", "new": "Is now"}


def what_changes(title: str, counts: Counts, changes: pd.DataFrame, download: str | None = None) -> Any:
    """Return the card of an import's changes: the counts, the money, and lists that open on a click."""

    def listing(change: str) -> html.Details:
        rows = changes[changes["change"] == change]
        total = count_records_with(counts, change)
        first = f", of which the first {len(rows):,} are here" if total > len(rows) else ""
        columns = ["case_number", "line", "part_number", "serial_number", "date", "old", "new"]
        columns = (["kind"] if rows["kind"].nunique() > 1 else []) + columns
        columns = filled(rows, columns) + (["cost_change"] if rows["cost_change"].any() else [])
        overrides: dict[str, dict[str, Any]] = {name: {"headerName": text} for name, text in _HEADINGS.items()}
        overrides |= {name: overrides[name] | WRAPPED | {"minWidth": 220, "flex": 3} for name in ("old", "new")}
        overrides["cost_change"] = {"headerName": with_currency("Change in cost")}
        summary = html.Summary(f"{change.capitalize()}: {counted(total, 'record')}{first}")
        return html.Details([summary, grid(rows, columns, overrides=overrides)], className=f"more change-{change}")

    def content() -> list[Any]:
        lists = [listing(change) for change in CHANGES if len(changes) and (changes["change"] == change).any()]
        footer = html.Div([html.Span(), blocks.downloads(download)], className="card-footer") if download else None
        return [*map(html.P, changes_in_words(counts)), *lists, footer]

    return blocks.card(title)(content)() if counts else None
