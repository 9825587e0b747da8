"""Where every part needs a forecast of its own, a page of a large catalogue has only some of them."""

import dataclasses
from typing import Any, NamedTuple

import pandas as pd

from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import NotFoundError
from fieldrel.web.cards.paging import paged, searched
from fieldrel.web.view import View

MOST_AT_ONCE, ON_A_PAGE = 100, 10


class SomeParts(NamedTuple):
    selection: Selection
    note: str = ""
    search: Any = None
    pager: Any = None

    def shown(self, view: View, table: pd.DataFrame, *searchable: str) -> tuple[pd.DataFrame, Any, Any]:
        """The rows of their table that are on this page, the field to search them by, and the pager."""
        if self.note:
            return table, self.search, self.pager
        table, search = searched(view, table, *searchable)
        table, pager = paged(view, table)
        return table, search, pager


def parts_to_forecast(view: View, table_name: str) -> SomeParts:
    """All that are chosen, or else a page of them, by their returns of late."""
    table = overview(view.snapshot, dataclasses.replace(view.selection, pool=False)).table
    if len(table) <= MOST_AT_ONCE or view.selection.pool:
        return SomeParts(view.selection)
    found, search = searched(view, table.sort_values("replacements", ascending=False, kind="stable"), "part")
    if not len(found):
        raise NotFoundError(f"No part has “{view.value('find')}” in its name.")
    rows, pager = paged(view, found, size=ON_A_PAGE)
    note = (
        f"This is for only {len(rows)} of the {len(table):,} parts, by their returns of late. For a total, choose up "
        f"to {MOST_AT_ONCE} parts or a family, or run: fieldrel table {table_name} --out {table_name}.xlsx"
    )
    return SomeParts(dataclasses.replace(view.selection, parts=tuple(rows["part"])), note, search, pager)
