"""The Overview page, which lists every part, worst first."""

from collections.abc import Container, Sequence
from typing import Any

import pandas as pd
from dash import dcc

from fieldrel.analyses.life.life_tables import no_calendar_message
from fieldrel.analyses.overview.catalogue import assumptions_of_parts
from fieldrel.analyses.overview.of_totals import totals_overview
from fieldrel.analyses.overview.overview import Overview, overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartSummary
from fieldrel.analyses.overview.problem_list import problems, with_problems
from fieldrel.charts.theme import numbers
from fieldrel.dates import date_of, last_day, month_key, short_month_name
from fieldrel.web.cards.closing import what_changed
from fieldrel.web.cards.company import company_figures
from fieldrel.web.cards.data.life_tables import life_table_list
from fieldrel.web.cards.paging import PARTS_PER_PAGE, paged, searched
from fieldrel.web.cards.problem_lists import largest_problems
from fieldrel.web.cards.totals import ONLY_TOTALS, totals_list
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import amounts, filled, grid

MOST_FLAGS = 2  # flagged ship months that are named in a row; the others are only counted
RANKS = {"": "Excess failures", "excess_cost": "Excess cost"}


@register_page(__name__, "/", "Overview", needs_calendar=False)
def content(view: View) -> Content:
    """Return the Overview page: the ranking of the parts that have dated records, then totals and life tables."""
    others = [totals_list(view, view.totals) if view.totals else None, life_table_list(view)]
    of_totals = totals_overview(view.totals) if view.totals else None
    if view.dated:
        is_in_trouble = of_totals and of_totals.table["status"].isin(IN_TROUBLE).any()
        warning = blocks.notice(of_totals.verdict, "warning") if of_totals and is_in_trouble else None
        return [warning, *dated_parts(view.dated), *others]
    if of_totals:
        return [blocks.headline(of_totals.verdict, ONLY_TOTALS), *others]
    verdict = f"{no_calendar_message(list(view.selection.parts) or view.snapshot.life_parts)}."
    detail = "Projections fits life models to such a table. Rates, problems and forecasts need records with a calendar."
    return [blocks.headline(verdict, detail), life_table_list(view)]


def dated_parts(view: View) -> Content:
    """Return the company's figures, the headline, the largest problems and the ranking of the parts."""
    result, as_of = overview(view.snapshot, view.selection), view.selection.as_of
    through = view.snapshot.through if as_of is None else min(view.snapshot.through, last_day(as_of))
    notes = [f"Data through {date_of(through):%d %B %Y}.", *result.caveats]
    # The problems of an earlier month are not stored, so they follow later in their own card.
    followed = problems(view.snapshot, view.selection) if as_of is None else []
    verdict, to_all = with_problems(result, followed), link("/alerts", view.selection.to_query())
    detail = [result.detail, " " if result.detail else "", dcc.Link("All problems", href=to_all)]
    if not result.parts:
        return [view.headline_of_all(verdict, detail, notes)]
    return [
        company_figures(view, result.company, sum(each.units_in_service for each in result.parts)),
        view.headline_of_all(verdict, detail, notes),
        what_changed(view),
        largest_problems(view, now=as_of is None),
        ranking(view, result),
    ]


def _part_link(view: View, path: str, part: str, **more: str) -> str:
    """Return the address of a page for one part, with these further parameters."""
    only = {} if view.selection.pool else {"part": part, "family": None}
    return link(path, {**view.selection.to_query(), **only, **more})


def _flag_links(view: View, part: str, flagged: Sequence[int]) -> list[dict[str, str]]:
    """Return links to a part's first few flagged ship months, and one link that counts the others."""
    links = [
        {"text": short_month_name(month), "href": _part_link(view, "/ship-month", part, ship_month=month_key(month))}
        for month in flagged[:MOST_FLAGS]
    ]
    if len(flagged) > MOST_FLAGS:
        links.append({"text": f"+{len(flagged) - MOST_FLAGS}", "href": _part_link(view, "/cohorts", part)})
    return links


def _sparkline(part: PartSummary, unreported: Container[int]) -> dict[str, Any]:
    """Return a part's goal and monthly rates for its sparkline, without the months that are hardly reported yet."""
    months = enumerate(numbers(part.monthly_rates), part.span.last + 1 - len(part.monthly_rates))
    return {"rates": [None if month in unreported else rate for month, rate in months], "goal": part.goal_rate}


def _column_settings(result: Overview) -> dict[str, dict[str, Any]]:
    """Return the headings, widths and renderers of the columns in the table of parts."""
    has_goal = result.table["goal_rate"].notna()
    benchmarks = []
    if has_goal.any():
        benchmarks.append("goal")
    if not has_goal.all():
        benchmarks.append("typical")
    has_short_statuses = has_goal.all() and not any(each.question for each in result.parts)
    settings: dict[str, dict[str, Any]] = {
        "status": {"cellRenderer": "Status", "minWidth": 156 if has_short_statuses else 176, "flex": 1},
        "rate": {"minWidth": 72},
        "units_in_service": {"minWidth": 76},
        "goal_rate": {"headerName": "Goal", "minWidth": 72},
        "times": {"headerName": f"Times {' or '.join(benchmarks)}", "minWidth": 68},
        "spark": {"headerName": "Last 12 months", "cellRenderer": "Sparkline", "sortable": False, "minWidth": 122},
        "flags": {"headerName": "Flagged ship months", "cellRenderer": "Flags", "sortable": False, "minWidth": 226},
        "excess": {
            "headerName": "Excess failures",
            "minWidth": 72,
            "valueFormatter": {"function": "whole(params.value)"},
        },
    }
    return settings | amounts({"excess_cost": "Excess cost"})


def _shown_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns to show: those that have values. Excess cost takes the room of two others."""
    columns = ["part", "status", *filled(table, ["rate", "goal_rate", "times", "spark", "excess", "excess_cost"])]
    if "excess_cost" in columns:
        columns = [name for name in columns if name != "times"]
    else:
        columns.append("units_in_service")
    return [*columns, "flags"] if any(table["flags"]) else columns


@blocks.card("Parts, worst first")
def ranking(view: View, result: Overview) -> list[Any]:
    """Return the table of parts, worst first, with its search box, pager and explanation."""
    table = result.table
    by_cost = view.value("rank") == "excess_cost"
    can_rank = len(table) > 1 and table["excess_cost"].notna().any()
    if by_cost:
        table = table.sort_values("excess_cost", ascending=False, kind="stable")
    table, search = searched(view, table, "part", "status")
    table, pager = paged(view, table, size=PARTS_PER_PAGE)
    unreported = {each.name: each.hardly_reported for each in assumptions_of_parts(view.snapshot, view.selection)}
    parts = {row: result.parts[row] for row in table.index}
    sparklines = {row: _sparkline(part, unreported.get(part.name, ())) for row, part in parts.items()}
    flags = {row: _flag_links(view, part.name, result.flagged(part.name)) for row, part in parts.items()}
    table = table.assign(
        spark=pd.Series(sparklines, dtype=object),
        flags=pd.Series(flags, dtype=object),
        times=(table["rate"] / table["benchmark_rate"]).where(table["excess"].notna()),
    )
    rank_choice = controls.choice("rank", "Rank by", RANKS, "excess_cost" if by_cost else "")
    return [
        blocks.toolbar(rank_choice if can_rank else None, search),
        grid(
            table,
            _shown_columns(table),
            links={"part": lambda row: _part_link(view, "/trends", row["part"])},
            marked=lambda row: row["status"] in IN_TROUBLE,
            overrides=_column_settings(result),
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
