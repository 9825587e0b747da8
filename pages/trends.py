"""Rates over calendar time, for parts and their segments side by side."""

from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.population.far_dates import rows_to_chart
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.segments import WHOLE, segments
from fieldrel.analyses.population.units.lists import failed_units
from fieldrel.analyses.trends.rates import RECENT_MONTHS, deciding_question, monthly_rates, rate_verdict
from fieldrel.analyses.trends.removed import fraction_removed
from fieldrel.analyses.trends.rocof import rocof
from fieldrel.charts import theme, trends
from fieldrel.dates import month_name
from fieldrel.errors import NotFoundError
from fieldrel.tables.records import FailedUnitsOptions
from fieldrel.tables.trends import RatesOptions, RemovedOptions
from fieldrel.web.cards.components import by_component, has_components
from fieldrel.web.cards.data.part_editor import goal_hint
from fieldrel.web.cards.later import later
from fieldrel.web.cards.measures import more_measures
from fieldrel.web.cards.totals import totals_trends
from fieldrel.web.cards.unit_lists import FAILURE_COLUMNS, chosen_unit, unit_list
from fieldrel.web.links import Values, query_string
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import counted

Series = dict[str, Population]
PERIODS = {"1": "Monthly", "3": "3 months", "12": "12 months", "cumulative": "Cumulative"}
LEVELS = {"0.8": "80%", "0.9": "90%", "0.95": "95%", "0.99": "99%"}
MOST_VINTAGES = 36
WATCHED = (
    "Watched hours are those in which a failure would be on record by now: under warranty, since the log began, and "
    "long enough ago for the report to be in. The rate is over these."
)


@register_page(__name__, "/trends", "Trends")
def content(view: View) -> Content:
    """Build the Trends page, which shows rates over calendar time."""
    if view.is_about_totals:
        return totals_trends(view, view.totals)
    options = RatesOptions.from_query(view.query)
    series = all_series(view, options)
    view.show(*(each.name for each in view.subjects))
    caveats = list(dict.fromkeys(note for subject in view.subjects for note in monthly_rates(subject).caveats))
    if (
        options.by
        and not view.selection.values(options.by)
        and len(view.subject.values(options.by)) >= len(theme.SERIES)
    ):
        caveats.append(
            f"The charts show the largest {len(theme.SERIES) - 1} of {len(view.subject.values(options.by)):,} values. "
            "Choose others in the filter bar."
        )
    elif len(series) > len(theme.SERIES):
        caveats.append(f"The charts show the first {len(theme.SERIES)} of {len(series)} lines. The downloads have all.")
    series = charted_series(series)
    if options.by and options.by != "reason" and view.subject.describes_failures(options.by):
        caveats.append(
            f"The {options.by.replace('_', ' ')} is known only of failed units, so each line is its share of the whole "
            "rate, and not the rate of its own units."
        )
    comparable = [name for name in view.subject.dimensions if len(view.subject.values(name)) > 1]
    comparisons = {"": "Nothing"} | {name: f"Each {name.replace('_', ' ')}" for name in comparable}
    first, *others = sorted(view.subjects, key=lambda each: deciding_question(each) is None)
    return [
        view.headline(rate_verdict(first), " ".join(map(rate_verdict, others[:3])), caveats),
        goal_hint(view, view.subjects),
        blocks.toolbar(
            controls.choice("period", "Period", PERIODS, options.period),
            controls.choice("level", "Bounds", LEVELS, str(options.level)),
            controls.choice("by", "Compare with the whole", comparisons, options.by or "", as_list=True)
            if comparable
            else None,
            controls.entry("search", "Search the comments", view.value("search"))
            if any(member.has_comments for member in view.subject.members)
            else None,
        ),
        mentioned(view) if view.value("search").strip() else None,
        rate(view, series, options),
        html.Div(month_units(view), id="units") if view.value("month") else None,
        chosen_unit(view, view.subject),
        blocks.row(mtbpr(view, series, options), occurrence(view, series)),
        in_depth(view, now=bool(view.value("vintage"))),
        more_measures(view),
    ]


@later
def in_depth(view: View) -> list[Any]:
    """Build the lower cards, which load after the page: the components, the fraction removed and the table."""
    options, own = RatesOptions.from_query(view.query), view.subject.selection
    return [
        by_component(view, own, RECENT_MONTHS, by_cost=True) if has_components(view, own) else None,
        removed(view),
        monthly_table(view, charted_series(all_series(view, options)), options),
    ]


def charted_series(series: Series) -> Series:
    """Keep as many of the series as a chart has colours for."""
    return dict(list(series.items())[: len(theme.SERIES)])


def all_series(view: View, options: RatesOptions) -> Series:
    """Return the population behind each line of the charts, by name: the chosen parts and their segments."""

    def name(subject: Population, segment: str) -> str:
        if not options.by:
            return subject.name
        segment = f"All {options.by.replace('_', ' ')}s" if segment == WHOLE else segment
        return segment if len(view.subjects) == 1 else f"{subject.name}: {segment}"

    most = None if view.selection.values(options.by or "") else len(theme.SERIES) - 1
    every = {
        name(subject, key): each
        for subject in view.subjects
        for key, each in segments(subject, options.by, most).items()
    }
    return {key: each for key, each in every.items() if len(monthly_rates(each).table)}


def of_subjects(view: View, *keys: str) -> Values:
    """Return the query that selects all the parts on the page, with these options of the page's own."""
    parts_shown = {} if view.subject.selection.pool else {"part": [each.name for each in view.subjects]}
    return {**view.query_for(), **parts_shown, **view.values_of(*keys)}


def rate_tables(series: Series, options: RatesOptions) -> dict[str, pd.DataFrame]:
    """Return each series' monthly rates, for the months that are charted."""
    if not series:
        raise NotFoundError("No unit has been in service yet.")
    return {
        name: rows_to_chart(each, monthly_rates(each, options.period, options.level).table)
        for name, each in series.items()
    }


@blocks.card("Replacement rate")
def rate(view: View, series: Series, options: RatesOptions) -> list[Any]:
    """Build the card that charts the replacement rate."""
    links = {name: query_string({"show": each.name}) for name, each in series.items()}
    figure = view.with_dated_notes(trends.rate_chart(rate_tables(series, options), links))
    return [
        blocks.chart("rate", figure, leads_to=view.here(month=None, show=None, page=None, serial=None) + "#units"),
        blocks.footer(
            "Replacements per unit and year in service; lower is better. The true rate lies within the shaded band at "
            "the chosen confidence, so a month is clearly worse than the goal only when its whole band is above the "
            "dashed line. The dotted line is the rate that a fleet with a steady mix of ages would have shown. "
            "Click a point for that month's failed units.",
            "rates",
            of_subjects(view, "period", "level", "by"),
        ),
    ]


@blocks.card("Failed units")
def month_units(view: View) -> list[Any]:
    """Build the card that lists the units that failed in the clicked month."""
    month = FailedUnitsOptions.from_query(view.query).month or view.subject.last_month
    table = failed_units(view.subject, None, month)
    close = html.A("Close", href=view.here(month=None, page=None, serial=None), className="in-place")
    title = html.P([f"{view.subject.title}, {month_name(month)}. ", close])
    if not len(table):
        return [
            title,
            blocks.empty("No unit failed in this month."),
        ]
    return [
        title,
        *unit_list(view, table, FAILURE_COLUMNS),
        blocks.footer(None, "failed-units", view.query_for(**view.values_of("month"))),
    ]


@blocks.card("Failures that mention it")
def mentioned(view: View) -> list[Any]:
    """Build the card that lists the failures whose comments match the search."""
    search = FailedUnitsOptions.from_query(view.query).search
    table = failed_units(view.subject, None, None, search)
    if not len(table):
        raise NotFoundError(
            f"No failure of {view.subject.title} has all of these words in its comment, reason or case."
        )
    noun = "return" if table["action"].eq("planned").any() else "failure"
    return [
        html.P(f"{counted(table['units'].sum(), noun)} of {view.subject.title}, the latest first."),
        *unit_list(view, table.iloc[::-1], FAILURE_COLUMNS, key="found"),
        blocks.footer(None, "failed-units", view.query_for(search=search)),
    ]


@blocks.card("Mean time between part replacements")
def mtbpr(view: View, series: Series, options: RatesOptions) -> list[Any]:
    """Build the card that charts the mean time between part replacements."""
    return [
        blocks.chart("mtbpr", view.with_dated_notes(trends.mtbpr_chart(rate_tables(series, options)))),
        blocks.footer(
            "Operating hours per replacement; higher is better. A month with no replacements has no MTBPR, so a "
            "triangle marks its lower bound.",
            "rates",
            of_subjects(view, "period", "level", "by"),
        ),
    ]


@blocks.card("Rate of occurrence of failures (ROCOF)")
def occurrence(view: View, series: Series) -> list[Any]:
    """Build the card that charts cumulative replacements against hours, and says whether they trend."""
    results = {name: rocof(each) for name, each in series.items()}
    if not results:
        raise NotFoundError("No unit has been in service yet.")
    verdicts = [
        html.P([html.Strong(f"{name}: ") if len(results) > 1 else None, each.verdict])
        for name, each in results.items()
        if not deciding_question(series[name])  # missing failures look like growth
    ]
    return [
        *verdicts,
        blocks.chart("rocof", trends.rocof_chart({name: each.table for name, each in results.items()})),
        blocks.footer(
            "A curve that bends up is a rising rate, and one that bends down a falling one (the Laplace test at 5%, "
            "over all whole months). An ageing fleet bends it too, so better or worse is said only age for age.",
            "rocof",
            of_subjects(view, "by"),
        ),
    ]


@blocks.card("Cumulative fraction removed")
def removed(view: View) -> list[Any]:
    """Build the card that charts the share of units failed by age, for each period of install."""
    options = RemovedOptions.from_query(view.query)
    result = fraction_removed(view.subject, options.vintage, options.level)
    if not len(result.table):
        raise NotFoundError("No unit has been in service yet.")
    vintage = controls.choice("vintage", "By install", {"quarter": "Quarter", "month": "Month"}, options.vintage)
    table = rows_to_chart(view.subject, result.table)
    periods = table["installed"].unique()
    cut = f"The latest {MOST_VINTAGES} of {len(periods):,}. The downloads have all."
    return [
        blocks.toolbar(vintage, view.subject_picker()),
        blocks.chart("removed", trends.removed_chart(table[table["installed"].isin(periods[-MOST_VINTAGES:])])),
        blocks.note(cut) if len(periods) > MOST_VINTAGES else None,
        *map(blocks.note, result.caveats),
        blocks.footer(
            "The share of units removed for a first failure by each operating age (Kaplan-Meier), without install "
            "failures. A curve above the others is a worse vintage; one that steepens is wearing out.",
            "removed",
            view.query_for(**view.values_of("vintage", "level")),
        ),
    ]


@blocks.card("By month")
def monthly_table(view: View, series: Series, options: RatesOptions) -> list[Any]:
    """Build the card with the table of monthly rates, the latest month first."""
    table = pd.concat([rows.assign(line=name) for name, rows in rate_tables(series, options).items()])
    table = table.sort_values("month", ascending=False, kind="stable")
    differ = bool((abs(table["hours_in_service"] - table["hours"]) > 0.005 * table["hours_in_service"]).any())
    columns = ["month", "line"] if len(series) > 1 else ["month"]
    columns.append("units_in_service")
    if differ:
        columns.append("hours_in_service")
    columns += ["hours", "replacements", "rate", "rate_low", "rate_high", "mtbpr_hours"]
    columns += filled(table, ["age_adjusted_rate", "goal_rate"])
    if table["partial"].any():
        columns.append("partial")
    links = {"month": lambda row: view.here(month=row["month"], show=series[row["line"]].name, page=None) + "#units"}
    return [
        grid(table, columns, links=links, overrides={"hours": {"headerName": "Watched hours"}} if differ else None),
        blocks.footer(WATCHED if differ else None, "rates", of_subjects(view, "period", "level", "by")),
    ]
