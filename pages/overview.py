"""Every part, worst first."""

from typing import Any

import pandas as pd
from dash import dcc, html

from fieldrel.analyses.life.life_tables import no_calendar
from fieldrel.analyses.overview.catalogue import footings
from fieldrel.analyses.overview.overview import Overview, overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartSummary
from fieldrel.analyses.overview.problem_list import problems, with_problems
from fieldrel.charts.theme import numbers
from fieldrel.dates import date_of, last_day, month_key, short_month_name
from fieldrel.web.cards.alert_lists import of_part
from fieldrel.web.cards.company import company_figures
from fieldrel.web.cards.data.life_tables import life_table_list
from fieldrel.web.cards.paging import PARTS_PER_PAGE, paged, searched
from fieldrel.web.cards.problem_lists import largest_problems
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import amounts, filled, grid

MOST_FLAGS = 2
RANKS = {"": "Excess failures", "excess_cost": "Excess cost"}


@register_page(__name__, "/", "Overview", needs_calendar=False)
def content(view: View) -> Content:
    if view.dated:
        return [*dated_parts(view.dated), life_table_list(view)]
    verdict = f"{no_calendar(list(view.selection.parts) or view.snapshot.life_parts)}."
    detail = "Projections fits life models to such a table. Rates, alerts and forecasts need records with a calendar."
    return [blocks.headline(verdict, detail), life_table_list(view)]


def dated_parts(view: View) -> Content:
    result, as_of = overview(view.snapshot, view.selection), view.selection.as_of
    through = view.snapshot.through if as_of is None else min(view.snapshot.through, last_day(as_of))
    news = html.Span(
        [result.news, " ", dcc.Link("Alerts", href=link("/alerts", view.selection.to_query()))], className="news"
    )
    notes = [f"Data through {date_of(through):%d %B %Y}.", *result.caveats]
    # Those of an earlier month are not stored, and follow in their card.
    verdict = with_problems(result, problems(view.snapshot, view.selection) if as_of is None else [])
    return [
        company_figures(view, result.company, sum(each.units_in_service for each in result.parts))
        if result.parts
        else None,
        view.headline_of_all(verdict, [result.detail, " " * bool(result.detail), news], notes),
        largest_problems(view, now=as_of is None) if result.parts else None,
        ranking(view, result) if result.parts else None,
    ]


@blocks.card("Parts, worst first")
def ranking(view: View, result: Overview) -> list[Any]:
    def to(path: str, part: str, **more: str) -> str:
        return link(path, of_part(view, part) | more)

    def flags(part: PartSummary) -> list[dict[str, str]]:
        shown = [
            {
                "text": short_month_name(month),
                "href": to("/ship-month", part.name, ship_month=month_key(month)),
            }
            for month in result.flagged(part.name)[:MOST_FLAGS]
        ]
        more = len(result.flagged(part.name)) - len(shown)
        return shown + [{"text": f"+{more}", "href": to("/cohorts", part.name)}] * bool(more)

    unreported = {each.name: each.hardly_reported for each in footings(view.snapshot, view.selection)}

    def spark(part: PartSummary) -> dict[str, Any]:
        months = enumerate(numbers(part.monthly_rates), part.span.last + 1 - len(part.monthly_rates))
        rates = [None if month in unreported.get(part.name, ()) else rate for month, rate in months]
        return {"rates": rates, "goal": part.goal_rate}

    table, has_goal = result.table, result.table["goal_rate"].notna()
    by_cost = view.value("rank") == "excess_cost"
    can_rank = len(table) > 1 and table["excess_cost"].notna().any()
    table, search = searched(
        view, table.sort_values("excess_cost", ascending=False, kind="stable") if by_cost else table, "part", "status"
    )
    table, pager = paged(view, table, size=PARTS_PER_PAGE)
    table = table.assign(
        spark=pd.Series({row: spark(result.parts[row]) for row in table.index}, dtype=object),
        flags=pd.Series({row: flags(result.parts[row]) for row in table.index}, dtype=object),
        times=(table["rate"] / table["benchmark_rate"]).where(table["excess"].notna()),
    )
    against = " or ".join(["goal"] * bool(has_goal.any()) + ["typical"] * (not has_goal.all()))
    overrides: dict[str, dict[str, Any]] = {
        "status": {
            "cellRenderer": "Status",
            "minWidth": 176 if any(each.question for each in result.parts) else 156 if has_goal.all() else 176,
            "flex": 1,
        },
        "rate": {"minWidth": 72},
        "units_in_service": {"minWidth": 76},
        "goal_rate": {"headerName": "Goal", "minWidth": 72},
        "times": {"headerName": f"Times {against}", "minWidth": 68},
        "spark": {
            "headerName": "Last 12 months",
            "cellRenderer": "Sparkline",
            "sortable": False,
            "minWidth": 122,
        },
        "flags": {
            "headerName": "Flagged ship months",
            "cellRenderer": "Flags",
            "sortable": False,
            "minWidth": 226,
        },
        "excess": {
            "headerName": "Excess failures",
            "minWidth": 72,
            "valueFormatter": {"function": "whole(params.value)"},
        },
        "open_alerts": {"minWidth": 60, "valueFormatter": {"function": "params.value || ''"}},
    }
    overrides |= amounts({"excess_cost": "Excess cost"})
    columns = ["part", "status", *filled(table, ["rate", "goal_rate", "times", "spark", "excess", "excess_cost"])]
    # There is no room for all.
    columns = (
        [name for name in columns if name != "times"] if "excess_cost" in columns else [*columns, "units_in_service"]
    )
    columns += [name for name in ("open_alerts", "flags") if any(table[name])]
    return [
        blocks.toolbar(
            controls.choice("rank", "Rank by", RANKS, "excess_cost" * by_cost) if can_rank else None, search
        ),
        grid(
            table,
            columns,
            links={
                "part": lambda row: to("/trends", row["part"]),
                "open_alerts": lambda row: to("/alerts", row["part"]) if row["open_alerts"] else None,
            },
            marked=lambda row: row["status"] in IN_TROUBLE,
            overrides=overrides,
            whole=True,
        ),
        pager,
        blocks.footer(
            "Rates are replacements per unit and year in service, over the last twelve whole months. A part is worse "
            "than or meets its goal only where its 95% bounds are clear of it. Parts in trouble come first, by how "
            "many more replacements they had than the goal allows, and the excess cost is what those cost. The dashed "
            "line in a sparkline is the goal, and a month with under half of its failures reported is left out of it. "
            "A part needs an answer where a gap in its records could change its status, and is not watched where no "
            "failure could have reached them. Click a part for its trends, or a ship month for its units.",
            "overview",
            view.selection.to_query(),
        ),
    ]
