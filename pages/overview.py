"""Every part, worst first."""

from typing import Any

import pandas as pd

from fieldrel.analyses.overview import IN_TROUBLE, Overview, Standing, overview
from fieldrel.charts.theme import numbers
from fieldrel.dates import date_of, last_day, month_key, short_month_name
from fieldrel.web import parts
from fieldrel.web.grids import filled, grid
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page

MOST_FLAGS = 2


@register_page(__name__, "/", "Overview", order=0)
def content(view: View) -> Content:
    result, as_of = overview(view.snapshot, view.selection), view.selection.as_of
    through = view.snapshot.through if as_of is None else min(view.snapshot.through, last_day(as_of))
    notes = [f"Data through {date_of(through):%d %B %Y}.", *result.caveats]
    return [
        parts.headline(result.verdict, result.detail, notes),
        standings(view, result) if result.standings else None,
    ]


@parts.card("Parts, worst first")
def standings(view: View, result: Overview) -> list[Any]:
    def to(path: str, part: str, **more: str) -> str:
        own = {} if view.selection.pool else {"part": part, "family": None}
        return link(path, {**view.selection.to_query(), **own, **more})

    def flags(part: Standing) -> list[dict[str, str]]:
        shown = [
            {
                "text": short_month_name(month),
                "href": to("/ship-month", part.name, ship_month=month_key(month)),
            }
            for month in part.flagged[:MOST_FLAGS]
        ]
        more = len(part.flagged) - len(shown)
        return shown + [{"text": f"+{more}", "href": to("/cohorts", part.name)}] * bool(more)

    table = result.table.assign(
        spark=pd.Series([{"rates": numbers(each.monthly_rates), "goal": each.goal_rate} for each in result.standings]),
        flags=pd.Series([flags(each) for each in result.standings]),
        times=result.table["rate"] / result.table["benchmark_rate"],
    )
    against = (
        "goal"
        if table["goal_rate"].notna().all()
        else "typical"
        if table["goal_rate"].isna().all()
        else "goal or typical"
    )
    overrides: dict[str, dict[str, Any]] = {
        "status": {"cellRenderer": "Status", "minWidth": 138, "flex": 1},
        "goal_rate": {"headerName": "Goal"},
        "times": {"headerName": f"Times {against}"},
        "spark": {
            "headerName": "Last 12 months",
            "cellRenderer": "Sparkline",
            "sortable": False,
            "minWidth": 124,
        },
        "flags": {
            "headerName": "Flagged ship months",
            "cellRenderer": "Flags",
            "sortable": False,
            "minWidth": 232,
        },
        "replacements": {"headerName": "Replaced", "minWidth": 88},
    }
    columns = filled(
        table,
        [
            "part",
            "status",
            "rate",
            "goal_rate",
            "times",
            "spark",
            "replacements",
            "units_in_service",
            "flags",
        ],
    )
    return [
        grid(
            table,
            columns,
            links={"part": lambda row: to("/trends", row["part"])},
            marked=lambda row: row["status"] in IN_TROUBLE,
            overrides=overrides,
            whole=True,
        ),
        parts.footer(
            "Rates are replacements per unit and year in service, over the last twelve whole months. A part is above "
            "or meets its goal only where its 95% bounds are clear of it. Parts in trouble come first, by how many "
            "more replacements they had than the goal allows. The dashed line in a sparkline is the goal. Click a "
            "part for its trends, or a ship month for its units.",
            "overview",
            view.selection.to_query(),
        ),
    ]
