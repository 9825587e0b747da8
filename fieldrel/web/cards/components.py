"""The card that breaks products' claims and cost down by component."""

from typing import Any

import pandas as pd

from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.overview.suppliers import components_table
from fieldrel.analyses.population.selection import Selection
from fieldrel.charts.measures import pareto_chart
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.money import with_currency
from fieldrel.web.cards.problem_lists import address
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import Row, amounts, filled, grid, headed

_HOW_TO_READ = (
    "Each claim goes, with its whole cost, to the part that caused it. The rate is that of one component, and the "
    "quantity used includes those that were changed alongside."
)


def has_components(view: View, selection: Selection) -> bool:
    """Tell whether a selection can have any row in the breakdown by component."""
    parts = set(selection.parts)
    return any(not parts or parts & {name, *each.products} for name, each in view.snapshot.components.items())


@blocks.card("Claims by component")
def by_component(view: View, selection: Selection, months: int | None, *, by_cost: bool) -> list[Any]:
    """Return a Pareto chart and a table of the chosen products' components, each with its open problem."""
    table = components_table(view.snapshot, selection, months)
    table = table[table["failures"] + table["used"].fillna(0) > 0]
    if not len(table):
        return [blocks.empty("No component was replaced in this period.")]
    measure = "cost" if by_cost and table["cost"].sum() > 0 else "failures"
    names = "part" if table["component"].nunique() == 1 and table["part"].nunique() > 1 else "component"
    found = [each for each in reversed(problems(view.snapshot, selection)) if each.needs_attention]
    open_problems = {(product, each.problem.part): each for each in found for product in each.problem.products}
    own = pd.Series(list(zip(table["part"], table["component"], strict=True)), table.index).map(open_problems.get)
    table["problem"] = own.map(lambda each: each.title, na_action="ignore")
    table["address"] = own.map(lambda each: address(view, each), na_action="ignore")
    table = table.sort_values(measure, ascending=False, kind="stable")
    totals = table.groupby(names)[measure].sum().reset_index()

    def trends(row: Row) -> str | None:
        """Return the address of the trends of a row's component, with the filters kept."""
        query = selection.to_query() | {"part": [row["component"]]}
        return None if row["component"] == NOT_RECORDED else link("/trends", query)

    columns = ["component", "quantity", "failures", "rate", "used"]
    if table["part"].nunique() > 1:
        columns.insert(0, "part")
    return [
        blocks.note(f"In the last {months} whole months." if months else "So far."),
        blocks.chart(
            "components", pareto_chart(totals, names, measure, with_currency("Cost") if measure == "cost" else "Claims")
        ),
        grid(
            table,
            [*columns, *filled(table, ["cost", "supplier", "problem"])],
            links={"component": trends, "problem": lambda row: row["address"]},
            overrides=headed({"part": "Product", "quantity": "In each", "failures": "Claims"})
            | amounts({"cost": "Cost"}),
        ),
        blocks.footer(_HOW_TO_READ, "components", selection.to_query() | {"months": [str(months)] if months else []}),
    ]
