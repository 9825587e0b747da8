"""Lists of serial numbers, and the history of the one that is chosen. Several pages have them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.units.history import unit_history
from fieldrel.analyses.population.units.lists import unit_findings
from fieldrel.dimensions import LISTED_COLUMNS
from fieldrel.web.cards.data.edits import corrections
from fieldrel.web.cards.paging import paged
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import filled, grid

FAILURE_COLUMNS = ("serial_number", "ship_date", "fail_date", "age_days", "action", "reason", "cost", *LISTED_COLUMNS)


def unit_list(view: View, table: pd.DataFrame, columns: Sequence[str], *, key: str = "page") -> list[Any]:
    """Build a paged table of units, in which each serial number links to that unit's history."""
    rows, pager = paged(view, table, key)
    further = list(table.loc[:, "units":].columns[1:])  # the company's own columns
    if (table["units"] != 1).any():
        further.insert(0, "units")
    if "comment" in table:
        further.append("comment")
    shown = filled(table, [*columns, *further])
    if table["part_number"].nunique() > 1:
        shown.insert(0, "part_number")
    if "action" in shown and (table["action"] == "fail").all():
        shown.remove("action")
    links = {"serial_number": lambda row: view.here(serial=row["serial_number"], of=row.get("part")) + "#unit"}
    chosen = view.value("serial")
    return [
        grid(
            rows,
            shown,
            links=links,
            marked=lambda row: row["serial_number"] == chosen,
            whole=True,
            sortable=False,
        ),
        pager,
    ]


def chosen_unit(view: View, population: Population) -> Any:
    """Build the history card of the serial number in the address, or None if there is none."""
    serial = view.value("serial").strip()
    return html.Div(_history(view, population, serial), id="unit") if serial else None


@blocks.card("Unit history")
def _history(view: View, population: Population, serial: str) -> list[Any]:
    """Build the card with one unit's records, what the ledger found in them, and the forms to correct them."""
    findings, table = unit_findings(population, serial), unit_history(population, serial)
    columns = filled(table, [str(name) for name in table.columns if name not in ("serial_number", "corrected")])
    if table["corrected"].any():
        columns.append("corrected")
    return [
        html.P([html.Strong(serial), " ", html.A("Close", href=view.here(serial=None), className="in-place")]),
        grid(table, columns) if len(table) else None,
        *(blocks.note(finding) for finding in findings),
        *corrections(view, population, serial),
        blocks.footer(None, "unit-history", view.query_for(population, serial=serial, cohort=None)),
    ]
