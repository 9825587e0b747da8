"""The replacement index by ship month."""

from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.cohorts.effects import effects
from fieldrel.analyses.cohorts.ship_months import cohorts, ship_months
from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.population.counts.cohort_grid import is_untraceable
from fieldrel.analyses.population.far_dates import first_usual_month, latest_cohorts, rows_to_chart
from fieldrel.analyses.problems.bad_lots import bad_lots
from fieldrel.charts import cohorts as charts
from fieldrel.charts.effects import effect_charts
from fieldrel.dates import month_key
from fieldrel.tables.cohorts import CohortsOptions
from fieldrel.web.cards.cohort_choice import by_chosen_cohort, cohort_control, month_heading
from fieldrel.web.cards.later import later
from fieldrel.web.cards.paging import paged
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import grid

AXES = {"month_in_service": "Month in service", "month": "Calendar month"}
MOST_SUSPECTS = 3


@register_page(__name__, "/cohorts", "Cohorts")
def content(view: View) -> Content:
    """Build the Cohorts page, which compares a part's ship months."""
    view, options = by_chosen_cohort(view), CohortsOptions.from_query(view.query)
    result = cohorts(view.subject, options.basis)
    if is_untraceable(view.subject):
        return [
            view.headline(result.verdict, "Add a ship date, or a ship month, to the log of returns.", result.caveats)
        ]
    if not len(result.table):
        return [
            view.headline(
                f"No unit of {view.subject.title} has a ship month.",
                "Import its shipments or installs.",
                result.caveats,
            )
        ]
    basis = controls.choice(
        "basis", "Divide by", {"at_risk": "Units at risk", "shipped": "Units shipped"}, options.basis
    )
    # Problems are those of the whole part, whose bad lots need not be bad among the filtered units.
    found = [each.problem for each in problems(view.snapshot, view.subject.selection)]
    bad_here = set(bad_lots(view.subject.by_cohort("ship")))
    of_its_units = [each.summary for each in found if each.where.is_of_units and bad_here.issuperset(each.bad_lots)]
    return [
        view.headline(result.verdict, " ".join(of_its_units[:2]), result.caveats),
        blocks.toolbar(view.subject_picker(), cohort_control(view), basis, years(view, result.table)),
        blocks.row(by_age(view, result.table), by_calendar(view, result.table) if has_calendar(view) else None),
        told_apart(view) if view.subject.selection.cohort == "ship" else None,
        in_depth(view, now=bool(view.value("across") or view.value("page"))),
    ]


def drawn(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """Keep the cohort rows to chart: the latest ship months, or a chosen year's, and the worst suspects."""
    suspects = [month_key(month) for month in ship_months(view.subject).suspects[:MOST_SUSPECTS]]
    table = rows_to_chart(view.subject, table)
    until = f"{view.value('until')}-12" if view.value("until") in set(table["ship_month"].str[:4]) else None
    return latest_cohorts(table, suspects, until)


def years(view: View, table: pd.DataFrame) -> Any:
    """Build the control that picks the last year in the charts, or None if all ship months fit."""
    table = rows_to_chart(view.subject, table)
    if len(latest_cohorts(table)) == len(table):
        return None
    names = {"": "The latest"} | {year: f"Up to {year}" for year in sorted(set(table["ship_month"].str[:4]))[-2::-1]}
    return controls.choice("until", "Months in the charts", names, view.value("until"), as_list=True)


@later
def in_depth(view: View) -> list[Any]:
    """Build the lower cards, which load after the page: the heat map and the two tables."""
    view = by_chosen_cohort(view)
    table = cohorts(view.subject, CohortsOptions.from_query(view.query).basis).table
    return [heat_map(view, table), compared(view), cells(view, table)]


@later
@blocks.card("Age, ship month or calendar?")
def told_apart(view: View) -> list[Any]:
    """Build the card that separates the effects of age, ship month, calendar month and season."""
    result = effects(view.subject)
    figures = effect_charts(result.table, first_usual_month(view.subject))
    return [
        html.P(result.verdict),
        *map(blocks.note, result.caveats),
        blocks.row(*(blocks.chart(f"effect-{name}", figure) for name, figure in figures.items())),
        blocks.footer(
            "Each chart shows how one thing multiplies the rate of first failures, with the other three held still. "
            "1 is usual, and the band is the 95% bounds. Age points to wear or early failures, the ship month to a "
            "batch or a change of design, and the calendar month to something that struck all units at once. What "
            "could be chance is drawn close to 1.",
            "effects",
            view.query_for(),
        ),
    ]


def has_calendar(view: View) -> bool:
    """Tell whether each cohort cell falls in one calendar month.

    The units of one build month reach a month in service in several calendar months.
    """
    return view.subject.selection.cohort != "build"


def to_ship_month(view: View, month: str | None = None) -> str:
    """Return the address of the Ship month page for the same units."""
    return link("/ship-month", view.query_for(ship_month=month))


def footer(view: View, how_to_read: str | None) -> Any:
    """Build a card's footer, with how to read it and the downloads of the cohorts table."""
    return blocks.footer(how_to_read, "cohorts", view.query_for(**view.values_of("basis")))


def lines(view: View, table: pd.DataFrame, x: str, meaning: str) -> list[Any]:
    """Build the content of a card that draws the replacement index with a line for each ship month."""
    table = drawn(view, table)
    figure = charts.index_lines(table, x, ship_months(view.subject).suspects, view.subject.selection)
    fewest = charts.fewest_at_risk(table)
    thin = f"Points with fewer than {fewest} units at risk are left to the heat map and the table."
    return [
        blocks.chart(
            f"lines-{x}", view.with_dated_notes(figure) if x == "month" else figure, leads_to=to_ship_month(view)
        ),
        blocks.note(thin) if table["at_risk"].between(1, fewest - 1).any() else None,
        footer(
            view,
            f"Each line is one {view.subject.selection.month}; the suspect ones are coloured. {meaning} "
            "Click a point for its units.",
        ),
    ]


@blocks.card("Replacement index by month in service")
def by_age(view: View, table: pd.DataFrame) -> list[Any]:
    """Build the card of the replacement index by month in service."""
    return lines(view, table, "month_in_service", "A hump at the same age in every line is a weakness of the design.")


@blocks.card("Replacement index by calendar month")
def by_calendar(view: View, table: pd.DataFrame) -> list[Any]:
    """Build the card of the replacement index by calendar month."""
    return lines(
        view,
        table,
        "month",
        "Lines that all rise in one month point to the season, a firmware release or a recall.",
    )


@blocks.card("Heat map")
def heat_map(view: View, table: pd.DataFrame) -> list[Any]:
    """Build the card with the heat map of the replacement index."""
    x = view.value("across") if view.value("across") in AXES and has_calendar(view) else "month_in_service"
    figure = charts.index_heat_map(drawn(view, table), x, ship_months(view.subject).suspects, view.subject.selection)
    return [
        blocks.toolbar(controls.choice("across", "Across", AXES, x) if has_calendar(view) else None),
        blocks.chart("heat", figure, leads_to=to_ship_month(view)),
        footer(
            view,
            "Darker cells had more first failures for their units at risk, and ▶ marks the suspect ship months. Blank "
            "cells have not been observed, or only in part. Click a cell for its units.",
        ),
    ]


@blocks.card("Each month against the others")
def compared(view: View) -> list[Any]:
    """Build the card with the table of each ship month against the others, the suspects first."""
    table = ship_months(view.subject).table.sort_values(["suspect", "ship_month"], ascending=False)
    columns = ["ship_month", "shipped", "replacements", "expected", "ratio", "p_value", "suspect"]
    links = {"ship_month": lambda row: to_ship_month(view, row["ship_month"])}
    return [
        grid(table, columns, links=links, marked=lambda row: row["suspect"], overrides=month_heading(view)),
        blocks.footer(
            "Expected is what this ship month would have had at the other ship months' rates, age for age. It is "
            "suspect when the excess is beyond both chance and the ordinary scatter between lots: by itself, in a "
            "run of ship months, or for one reason or segment. Alerts and problems name the same ship months.",
            "ship-months",
            view.query_for(),
        ),
    ]


@blocks.card("By month in service")
def cells(view: View, table: pd.DataFrame) -> list[Any]:
    """Build the card with the table of every ship month and month in service."""
    columns = ["ship_month", "month_in_service", "month", "shipped", "at_risk", "replacements", "ri"]
    if not has_calendar(view):
        columns.remove("month")
    if table["partial"].any():
        columns.append("partial")
    rows, pager = paged(view, table.sort_values(["ship_month", "month_in_service"], ascending=[False, True]))
    return [grid(rows, columns, whole=True, sortable=False, overrides=month_heading(view)), pager, footer(view, None)]
