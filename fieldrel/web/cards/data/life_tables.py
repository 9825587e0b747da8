"""The list of life tables, which the overview and the Data page share."""

from typing import Any

from dash import html

from fieldrel.analyses.life.life_tables import life_table_summary, life_tables
from fieldrel.analyses.population.selection import Selection
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import grid


def fit_address(view: View, *parts: str) -> str:
    """Return the address of the Projections page for these parts' life tables.

    The address names the first table itself, as its part may have dated records too.
    """
    first = life_tables(view.snapshot, Selection(parts))[0]
    return link("/projections", {"part": parts, "show": None if first.name == parts[0] else first.name})


def life_table_list(view: View) -> html.Section | None:
    """Return the card that lists the chosen parts' life tables, or None if there is none."""
    table = life_table_summary(view.snapshot, view.selection)

    @blocks.card("Life tables")
    def card() -> list[Any]:
        links = {"part": lambda row: fit_address(view, row["part"])}
        overrides = {"oldest": {"headerName": "Highest age"}, "age_unit": {"headerName": "Unit of age"}}
        return [
            grid(table, table.columns.tolist(), links=links, overrides=overrides),
            blocks.note("These have ages but no dates, so they have no trends or alerts. Click one for its fit."),
        ]

    return card() if len(table) else None
