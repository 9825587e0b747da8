"""Demand to come, and the stock that covers it."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from dash import html

from fieldrel.analyses.forecasts.components.stocked import is_repaired_with_components, unit_cost
from fieldrel.analyses.forecasts.demand import has_components
from fieldrel.analyses.forecasts.forecast import backtest, forecast, spares
from fieldrel.analyses.forecasts.shipments import has_plan, recent_pace
from fieldrel.analyses.forecasts.three_figures import has_more_failures, in_like_terms, unseen_failures_note
from fieldrel.analyses.life.fits import FORECAST_NAMES
from fieldrel.analyses.population.far_dates import rows_to_chart
from fieldrel.analyses.trends.rates import monthly_rates
from fieldrel.charts.forecasts import demand_chart
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.tables.forecasts import (
    BACKTEST_MONTHS,
    BacktestOptions,
    ForecastOptions,
    OrderOptions,
    SparesAndForecastOptions,
    SparesOptions,
)
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.last_time_buy import last_time_buy_card
from fieldrel.web.cards.later import later
from fieldrel.web.cards.life.controls import clock_controls
from fieldrel.web.cards.life.one_story import curve_and_forecast
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import amounts, filled, grid, headed
from fieldrel.wording import counted, figure, percent

YES_NO = {"true": "Yes", "false": "No"}


@register_page(__name__, "/spares", "Spares")
def content(view: View) -> Content:
    """Lay out the Spares page."""
    inputs, subject = Inputs(view, SparesAndForecastOptions), view.subject
    options = inputs.options
    try:
        is_repaired = is_repaired_with_components(subject)
        result = (
            forecast(subject, options.plan, options.level)
            if is_repaired
            else spares(subject, options.plan, options.order(subject))
        )
    except NotFoundError as error:
        return [view.headline(f"There is no such forecast for {subject.title}.", str(error)), *settings(view, inputs)]
    said = "Its spares are its components." if is_repaired else detail(result.table.iloc[0])
    return [
        view.headline(result.verdict, said, [" ".join(result.caveats), *subject.caveats()]),
        *settings(view, inputs),
        demand(view, inputs),
        components(view) if is_repaired else stock(view, inputs, result.table),
        last_time_buy_card(view),
        blocks.row(by_month(view, inputs), earlier(view)),
        curve_and_forecast(view),
    ]


def detail(whole: pd.Series) -> str:
    """Word the expected demand, the stock that the goal would order, and the warranty cost."""
    text = f"Expected demand in that time is {figure(whole['expected'])}."
    if np.isfinite(whole["goal_stock"]):
        enough = _chance(whole["goal_service_level"])
        text += f" The goal MTBPR would have ordered {whole['goal_stock']:,.0f}, with {enough} of being enough."
    if np.isfinite(whole["warranty_cost"]):
        text += f" Warranty cost over the next {counted(whole['months'], 'month')}: {money(whole['warranty_cost'], 3)}."
    return text


def _chance(chance: float) -> str:
    """Word a probability, avoiding 0% and 100%."""
    if chance < 0.005:
        return "almost no chance"
    return "a near certainty" if chance > 0.995 else f"a {percent(chance)} chance"


def settings(view: View, inputs: Inputs[SparesAndForecastOptions]) -> list[Any]:
    """Return the page's inputs, with the model's assumptions in a section that folds away."""
    options = inputs.options
    cost, warranty = unit_cost(view.subject), view.subject.setting("warranty_months")
    is_cut = any(gaps.end_with_warranty for gaps in view.subject.gaps)
    main = blocks.toolbar(
        view.subject_picker(),
        inputs.entry("lead_time", "Lead time, months", f"{options.order(view.subject).lead_time:g}"),
        inputs.entry("service_level", "Service level", "95%"),
        inputs.entry(
            "future_shipments",
            "Planned units a month",
            "As planned" if has_plan(view.subject) else f"{recent_pace(view.subject):.0f}, as lately",
        ),
        inputs.entry("warranty_months", "Warranty limit, months", "As now" if is_cut else "None"),
        inputs.entry("cost", "Cost of a replacement", f"{cost:g}" if cost else ""),
        inputs.entry("months", "Months ahead", "12"),
    )
    more = blocks.toolbar(
        controls.choice(
            "distribution", "Model", {"": "Age, lot and calendar"} | FORECAST_NAMES, options.distribution or ""
        ),
        controls.choice("retirement", "Allow for retirement", YES_NO, str(options.retirement).lower()),
        controls.choice("replacements", "Spares can fail too", YES_NO, str(options.replacements).lower()),
        *clock_controls(view, options, with_usage=False),
    )
    costed = blocks.note(f"With no limit, warranty cost is for the part's {warranty:g} months.") if warranty else None
    is_changed = any(view.value(key) for key in ("distribution", "retirement", "replacements", "clock", "returns"))
    return [main, html.Details([html.Summary("Assumptions"), more, costed], open=is_changed, className="more")]


@blocks.card("Monthly demand")
def demand(view: View, inputs: Inputs[SparesAndForecastOptions]) -> list[Any]:
    """Show a chart of past and forecast replacements by month."""
    result = forecast(view.subject, inputs.options.plan, inputs.options.level)
    past, coming = in_like_terms(view.subject, monthly_rates(view.subject).table, result.table)
    return [
        html.P(f"{result.verdict} {unseen_failures_note(view.subject, result.table)}".strip()),
        blocks.chart(
            "demand",
            view.with_dated_notes(demand_chart(rows_to_chart(view.subject, past), coming)),
        ),
        blocks.footer(
            "A month's count should fall within the band 19 times in 20. The band allows for chance, for doubt about "
            "the model, and for how much this part's months and lots ordinarily vary, but not for a new shock. "
            "Shipments go on as the order list’s plan has them, or else at their recent pace. To try others, type one "
            "number for each month, with spaces between, or 0 for none. A past month that is still filling in is "
            "drawn with the reports that are yet to come. A hollow forecast counts failures at ages that your records "
            "have never seen.",
            "forecast",
            view.query_for(**inputs.query(ForecastOptions)),
        ),
    ]


@blocks.card("Stock to hold")
def stock(view: View, inputs: Inputs[SparesAndForecastOptions], table: pd.DataFrame) -> list[Any]:
    """Show the stock to hold, in all and by region."""
    lead_time, ahead = (f"{table[name].iloc[0]:g} months" for name in ("lead_time_months", "months"))
    names = {
        "expected": f"Expected demand, {lead_time}",
        "stock": f"Stock to hold, {lead_time}",
        "goal_stock": f"The goal would order, {lead_time}",
        "warranty_replacements": f"Under warranty, {ahead}",
    }
    if forecast(view.subject, inputs.options.plan, inputs.options.level).table["extrapolated"].any():
        names |= {key: f"{names[key]}, extrapolated" for key in ("expected", "stock", "warranty_replacements")}
    columns = filled(
        table,
        ["region", "stock", "expected", "units", "goal_stock", "stock_cost", "warranty_replacements", "warranty_cost"],
    )
    return [
        grid(
            table,
            columns,
            overrides=headed(names)
            | amounts({"stock_cost": "Cost of the stock", "warranty_cost": f"Warranty cost, {ahead}"}),
        ),
        blocks.note("Each region's stock covers that region alone, so together they need more than one central store.")
        if len(table) > 1
        else None,
        blocks.footer(
            "The stock is the demand over the lead time that is not exceeded at the service level. Regions share the "
            "part's life model. Warranty figures are for all the months ahead.",
            "spares",
            view.query_for(**inputs.query(SparesOptions)),
        ),
    ]


@later
@blocks.card("Components to hold")
def components(view: View) -> list[Any]:
    """Show the stock to hold of each component of a product."""
    inputs = Inputs(view, OrderOptions)
    options = inputs.options
    if isinstance(options.future_shipments, tuple) and any(options.future_shipments):  # those are of machines
        options = options.model_copy(update={"future_shipments": "planned"})
    table = options.result(view.snapshot, view.subject.selection).table
    query = view.query_for(
        **{
            key: value
            for key, value in inputs.query().items()
            if key != "future_shipments" or options is inputs.options
        }
    )
    names = {"stock": "Stock to hold", "expected": "Demand over the lead time", "lead_time_months": "Lead time, months"}
    links = {"part": lambda row: link("/spares", {**query, "part": row["part"], "pool": None, "family": None})}
    return [
        grid(table, ["part", *names], links=links, overrides=headed(names)),
        blocks.footer("Each stock serves all the products that hold the component.", "order-list", query),
    ]


@blocks.card("By month")
def by_month(view: View, inputs: Inputs[SparesAndForecastOptions]) -> list[Any]:
    """Show the forecast as a table by month, with extrapolated months marked."""
    table = forecast(view.subject, inputs.options.plan, inputs.options.level).table
    in_all = "all_demand" if has_components(view.subject) else "all_failures"
    columns = ["month", "expected", "low", "high", "cumulative", "cumulative_high"]
    is_extrapolated = bool(table["extrapolated"].any())
    if has_more_failures(table):
        columns = ["month", "expected", "low", "high", in_all]
    names = {"expected": {"headerName": "Will come back"}} if has_more_failures(table) else None
    marks = blocks.note("* An extrapolation, to ages that your records have never seen.")
    table = table.assign(month=table["month"] + np.where(table["extrapolated"], " *", ""))
    return [
        grid(table, columns, overrides=names),
        marks if is_extrapolated else None,
        blocks.footer(None, "forecast", view.query_for(**inputs.query(ForecastOptions))),
    ]


@later
@blocks.card("How earlier forecasts turned out")
def earlier(view: View) -> list[Any]:
    """Show how earlier forecasts compare with the failures that followed."""
    inputs = Inputs(view, SparesAndForecastOptions)
    months = min(inputs.options.months, BACKTEST_MONTHS)
    result = backtest(view.subject, dataclasses.replace(inputs.options.plan, months=months), inputs.options.level)
    if not len(result.table):
        raise NotFoundError(result.verdict)
    columns = filled(result.table, ["as_of", "expected", "low", "high", "actual", "at_goal"])
    return [
        html.P(result.verdict),
        grid(result.table, columns, marked=lambda row: not row["inside"]),
        blocks.footer(
            f"Each row is the forecast for the next {counted(months, 'month')}, made with only what was known then, "
            "against the failures of the same units. A shaded row missed.",
            "backtest",
            view.query_for(**inputs.query(BacktestOptions) | {"months": str(months)}),
        ),
    ]
