"""The further measures at the foot of the Trends page. Only the chosen one is computed."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.population.far_dates import rows_to_chart
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.report_delay import delay_table, report_delay
from fieldrel.analyses.trends import measures
from fieldrel.analyses.trends.growth import growth
from fieldrel.charts import measures as charts
from fieldrel.errors import NotFoundError, UserError
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import filled, grid

Shown = tuple[list[Any], str]  # the content, and how to read it


def _latest_first(table: pd.DataFrame, columns: list[str]) -> html.Div:
    """Build a table of those columns that have values, with the latest month first."""
    return grid(table.iloc[::-1], filled(table, ["month", *columns]))


def _reasons(population: Population) -> Shown:
    """Build the Pareto chart of failure reasons, and the text on how to read it."""
    table = measures.reasons(population)
    if not len(table):
        raise NotFoundError("No unit has failed.")
    chart = blocks.chart("pareto", charts.pareto_chart(table, "reason", "replacements", "Replacements"))
    return [
        chart
    ], "Every replacement so far by its reason. The Pareto page also has costs, and several parts together."


def _growth(population: Population) -> Shown:
    """Build the reliability growth chart, and the text on how to read it."""
    result = growth(population)
    if result.table["beta"].isna().all():
        raise NotFoundError(result.verdict)
    how = "A rising line is growth. Crow-AMSAA is fitted by maximum likelihood, and the other two by least squares."
    return [html.P(result.verdict), blocks.chart("growth", charts.growth_chart(result.table))], how


def _tl9000(population: Population) -> Shown:
    """Build the chart and table of TL 9000 return rates, and the text on how to read them."""
    table = rows_to_chart(population, measures.tl9000(population))
    figure = charts.monthly_lines(table, {name.upper(): table[name] for name in measures.TL9000}, "Returns, % a year")
    how = "ERI is for units shipped up to 6 months before, YRR for 7 to 18 months, and LTR for older ones."
    return [
        blocks.chart("tl9000", figure),
        _latest_first(table, [*measures.TL9000, *(f"{name}_returns" for name in measures.TL9000)]),
    ], how


def _call_rates(population: Population) -> Shown:
    """Build the chart and table of field and warranty call rates, and the text on how to read them."""
    table = rows_to_chart(population, measures.call_rates(population))
    lines = {"Field call rate": 100 * table["field_call_rate"], "Warranty call rate": table["warranty_call_rate"]}
    how = (
        "The field call rate is each month's failures over the units in service at its start. The warranty call rate "
        "is for the last twelve months, and needs the part's warranty to be set."
    )
    columns = [
        "units_at_start",
        "replacements",
        "field_call_rate",
        "units_under_warranty",
        "in_warranty",
        "warranty_call_rate",
    ]
    return [
        blocks.chart("calls", charts.monthly_lines(table, lines, "Calls per 100 units a year")),
        _latest_first(table, columns),
    ], how


def _repairs(population: Population) -> Shown:
    """Build the chart and table of repair times and availability, and the text on how to read them."""
    table = rows_to_chart(population, measures.repairs(population))
    columns = ["mttr_hours", "availability", "downtime_hours", "labour_hours", "data_loss", "no_defect_found"]
    if not filled(table, columns):
        raise NotFoundError("The failure records give no downtime, labour hours or data loss.")
    figure = charts.monthly_lines(table, {"MTTR": table["mttr_hours"]}, "Mean time to repair, hours")
    how = (
        "MTTR is the mean downtime of the failures that give one. Availability is 1 less downtime over operating hours."
    )
    return [
        blocks.chart("mttr", figure) if table["mttr_hours"].notna().any() else None,
        _latest_first(table, ["replacements", *columns]),
    ], how


def _delay(population: Population) -> Shown:
    """Build the chart of the reporting delay, and the text on how to read it."""
    table, delays = delay_table(population), report_delay(population)
    if not len(table):
        raise NotFoundError("The failure records give no reported dates, or none that is later than the failure.")
    verdict = (
        f"Half of the failures are reported within {delays.days_for(0.5)} days, and 95% within {delays.days_for(0.95)}."
    )
    how = "A month of which under 95% should have been reported so far is drawn hollow in the charts above."
    return [html.P(verdict), blocks.chart("delay", charts.delay_chart(table))], how


# By the name of its table.
MEASURES: dict[str, tuple[str, Callable[[Population], Shown]]] = {
    "reasons": ("Pareto of reasons", _reasons),
    "growth": ("Reliability growth", _growth),
    "tl9000": ("TL 9000 return rates", _tl9000),
    "call-rates": ("Field and warranty call rates", _call_rates),
    "repairs": ("MTTR, availability and labour", _repairs),
    "reporting-delay": ("Reporting delay", _delay),
}


@blocks.card("More measures")
def more_measures(view: View) -> list[Any]:
    """Build the card that offers the further measures and shows the chosen one."""
    names, chosen = {"": "Choose one"} | {key: name for key, (name, _) in MEASURES.items()}, view.value("measure")
    toolbar = blocks.toolbar(controls.choice("measure", "Measure", names, chosen if chosen in names else ""))
    if chosen not in MEASURES:
        return [toolbar, blocks.note(" · ".join(list(names.values())[1:]))]
    try:
        content, how_to_read = MEASURES[chosen][1](view.subject)
    except UserError as error:
        return [toolbar, blocks.empty(str(error))]
    return [toolbar, *content, blocks.footer(how_to_read, chosen, view.query_for())]
