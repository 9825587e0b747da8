"""What the Overview and Trends pages show of parts that are known only from totals."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from dash import dcc

from fieldrel.analyses.overview.of_totals import totals_overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE
from fieldrel.analyses.population.totals import TotalsPart
from fieldrel.analyses.trends.of_totals import rates_of_totals
from fieldrel.charts import theme, trends
from fieldrel.tables.trends import RatesOptions
from fieldrel.web.cards.paging import PARTS_PER_PAGE, paged
from fieldrel.web.links import Values, link
from fieldrel.web.view import Content, View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import filled, grid, headed

ONLY_TOTALS = "Totals have no ages, so they give no cohorts, alerts, life fits or forecasts."
_COLUMNS = ["part", "status", "rate", "rate_low", "rate_high", "goal_rate", "replacements", "units_in_service"]


def _query(view: View, parts: Sequence[TotalsPart]) -> Values:
    """Return the query that selects these parts, for downloads."""
    return {**view.selection.to_query(), "part": [name for each in parts for name in each.selection.parts]}


@blocks.card("Parts known from totals")
def totals_list(view: View, parts: Sequence[TotalsPart]) -> list[Any]:
    """Show each part's latest totals against its goal, worst first."""
    whole, queries = totals_overview(parts).table, {each.name: each.selection.to_query() for each in parts}
    table, pager = paged(view, whole, "totals_page", PARTS_PER_PAGE)
    return [
        grid(
            table,
            filled(whole, [*_COLUMNS, "first_month", "last_month"]),
            links={"part": lambda row: link("/trends", queries[row["part"]])},
            marked=lambda row: row["status"] in IN_TROUBLE,
            overrides=headed({"goal_rate": "Goal", "first_month": "From", "last_month": "To"})
            | {"status": {"cellRenderer": "Status", "minWidth": 176}},
            whole=True,
        ),
        pager,
        blocks.footer(
            "Rates are failures per unit and year in service, with 95% Poisson bounds. Where the totals name their "
            "periods, they are of each part’s latest twelve months.",
            "overview",
            view.selection.to_query(),
        ),
    ]


def totals_trends(view: View, parts: Sequence[TotalsPart]) -> Content:
    """Return the Trends page for parts that have only totals: their rates over time, if the totals name periods."""
    view.show(*(each.name for each in parts))
    names = {name for each in parts for name in each.selection.parts}
    others = [name for name in view.selection.parts if name not in names]
    dated = [each for each in parts if each.is_dated]
    return [
        blocks.headline(totals_overview(parts).verdict, ONLY_TOTALS),
        dcc.Link("Show the other parts", href=view.here(part=others), className="button") if others else None,
        _rates(view, dated) if dated else blocks.note("Add a column of months or quarters to see a trend."),
        totals_list(view, parts),
    ]


@blocks.card("Replacement rate")
def _rates(view: View, parts: Sequence[TotalsPart]) -> list[Any]:
    """Show the rate of each period as a chart and, for a single part, as a table."""
    options, by_name = RatesOptions.from_query(view.query), {each.name: each for each in parts}
    shown = totals_overview(parts).table["part"][: len(theme.SERIES)]
    tables: dict[str, pd.DataFrame] = {
        name: rates_of_totals(by_name[name], options.period, options.level) for name in shown
    }
    columns, first = ["month", "units_in_service", "hours", "replacements", "rate", "rate_low", "rate_high"], shown[0]
    return [
        blocks.chart("rate", trends.rate_chart(tables)),
        blocks.note(f"The chart shows the first {len(shown)} of {len(parts)} parts.") if parts[len(shown) :] else None,
        None if parts[1:] else grid(tables[first][::-1], filled(tables[first], columns)),
        blocks.footer(
            "Failures per unit and year in service, with Poisson bounds. A quarter or a year stands at its last month.",
            "rates",
            {**_query(view, parts), **view.values_of("period", "level")},
        ),
    ]
