"""Long lists, a page at a time."""

import math
from typing import Any

import numpy as np
import pandas as pd
from dash import html

from fieldrel.web.view import View
from fieldrel.web.widgets import controls
from fieldrel.web.widgets.blocks import attributes

ROWS_PER_PAGE, PARTS_PER_PAGE = 25, 100


def searched(view: View, table: pd.DataFrame, *columns: str, key: str = "find") -> tuple[pd.DataFrame, Any]:
    """Return the rows that have the typed text in one of these columns, and the search field.

    A short list has no search field.
    """
    typed = view.value(key).strip()
    if not typed and len(table) <= ROWS_PER_PAGE:
        return table, None
    holds = [table[name].astype("str").str.contains(typed, case=False, regex=False, na=False) for name in columns]
    return table[np.any(holds, axis=0)] if typed else table, controls.entry(key, "Find", typed)


def paged(
    view: View, table: pd.DataFrame, key: str = "page", size: int = ROWS_PER_PAGE
) -> tuple[pd.DataFrame, html.Div | None]:
    """Return the current page of a long table, and its Previous and Next buttons if it has several pages.

    The browser is never sent the other rows.
    """
    pages = max(math.ceil(len(table) / size), 1)
    asked = view.value(key, "1")
    page = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 10 else 1
    start = (page - 1) * size
    rows = table.iloc[start : start + size]

    def step(name: str, to: int) -> Any:
        if not 1 <= to <= pages:
            return html.Span(name, className="button disabled", **attributes({"aria-disabled": "true"}))
        return html.A(name, href=view.here(**{key: str(to)}), className="button in-place")

    place = html.Span(f"{start + 1:,} to {start + len(rows):,} of {len(table):,}")
    pager = html.Div([step("Previous", page - 1), place, step("Next", page + 1)], className="pager")
    return rows, pager if pages > 1 else None
