"""The scorecard of suppliers, with the claims to recover from each."""

from typing import Any

import pandas as pd
from dash import dcc, html

from fieldrel.analyses.overview.suppliers import scorecard
from fieldrel.charts.measures import pareto_chart
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.money import money, with_currency
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks
from fieldrel.wording import counted

_HOW_TO_READ = (
    "Each claim goes, with its whole cost, to the supplier of the part that caused it. The excess is that of the "
    "problems in its parts, so check their root causes before you claim. Each supplier’s download lists its claims."
)


@register_page(__name__, "/suppliers", "Suppliers")
def content(view: View) -> Content:
    """Lay out the Suppliers page."""
    table = scorecard(view.snapshot, view.selection)
    named = table[table["supplier"] != NOT_RECORDED]
    if not len(named):
        detail = "Import a list of parts with a column Supplier, or set each part’s supplier on the Data page."
        how = blocks.card("Name the suppliers")(
            lambda: [blocks.empty(detail), dcc.Link("Go to Data", href=link("/data"))]
        )
        return [blocks.headline("No part that has failed has a supplier on record."), how()]
    return [view.headline_of_all(verdict(named), "", []), scorecard_card(view, table)]


def verdict(suppliers: pd.DataFrame) -> str:
    """Name the supplier whose problems have cost the most or, with none, the one with the most failures."""
    worst = suppliers.sort_values(["excess_cost", "excess", "cost", "failures"], ascending=False).iloc[0]
    if worst["excess"] > 0:
        cost = f", which cost {money(worst['excess_cost'], 2)}" if worst["excess_cost"] > 0 else ""
        return (
            f"Problems in parts from {worst['supplier']} have caused {counted(worst['excess'], 'extra failure')}{cost}."
        )
    failures = counted(worst["failures"], "failure")
    return f"No supplier’s parts have a problem. Those from {worst['supplier']} have had {failures}."


@blocks.card("Scorecard, so far")
def scorecard_card(view: View, table: pd.DataFrame) -> list[Any]:
    """Return a chart of the suppliers' costs, and their table with a download of each one's claims."""
    query, has_cost = view.selection.to_query(), bool(table["cost"].sum() > 0)

    def row(each: Any) -> html.Tr:
        """Return one supplier's row."""
        amounts = [f"{each.failures:,}", f"{each.excess:,.0f}"]
        if has_cost:
            amounts += [money(value) if pd.notna(value) else "" for value in (each.cost, each.excess_cost)]
        claims = blocks.downloads("/api/v1/tables/supplier-claims", query | {"supplier": [each.supplier]})
        cells = [html.Td(each.parts), *(html.Td(text) for text in amounts)]
        return html.Tr(
            [html.Th(each.supplier, scope="row"), *cells, html.Td(claims if each.supplier != NOT_RECORDED else None)]
        )

    measure, title = ("cost", with_currency("Cost")) if has_cost else ("failures", "Failures")
    headings = ["Supplier", "Parts", "Failures", "Excess", *(["Cost", "Excess cost"] if has_cost else []), "Claims"]
    return [
        blocks.chart("suppliers", pareto_chart(table, "supplier", measure, title)) if table[measure].sum() else None,
        html.Div(blocks.listing(headings, [row(each) for each in table.itertuples()]), className="scorecard"),
        blocks.footer(_HOW_TO_READ, "suppliers", query),
    ]
