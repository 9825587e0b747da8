"""Repairable systems: how often they fail, and what that says of their components."""

from typing import Any

import numpy as np
import pandas as pd
from dash import dcc, html

from fieldrel.analyses.systems import curves
from fieldrel.analyses.systems.fleets import Fleet
from fieldrel.analyses.systems.sources import NO_SYSTEMS, fleet_names
from fieldrel.charts import systems as charts
from fieldrel.charts.probability import probability_plot
from fieldrel.errors import NotFoundError
from fieldrel.stats.systems.renewal import RenewalMixture, renewal_mcf
from fieldrel.tables.systems import DifferenceOptions, FleetOptions, GroupOptions, LifeOptions, McfOptions
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.what_if import SCIENTIFIC, what_if
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import grid

TABS = {"": "Recurrence", "what-if": "What-if", "life": "Component life"}
SPLITS = {"": "None", "vintage": "Vintage", "machine_type": "Machine type"}
MOST_TRIED = 8  # components, for one to open on
COUNTED = {"true": "Count", "false": "Leave out"}


@register_page(__name__, "/systems", "Systems")
def content(view: View) -> Content:
    """Lay out the Systems page, for one component and one of its three tabs."""
    names, tab = fleet_names(view.snapshot), view.value("tab") if view.value("tab") in TABS else ""
    chosen = [each for each in (view.value("fleet"), *view.selection.parts) if each in names]
    name = (
        chosen[0]
        if chosen
        else next((each for each in names[:MOST_TRIED] if has_a_model(view, each)), next(iter(names), None))
    )
    view.show(*filter(None, [name]))
    toolbar = [
        controls.choice("fleet", "Component", {each: each for each in names}, name) if name else None,
        controls.choice("tab", "View", TABS, tab),
    ]
    if tab == "what-if" or name is None:
        hint = blocks.notice([NO_SYSTEMS, " ", dcc.Link("Data", href=link("/data"))], "info") if name is None else None
        return [hint, *what_if(view, name, toolbar if name else [])]
    options = GroupOptions.from_query(view.query)
    filters = blocks.toolbar(
        controls.choice("split", "Split by", SPLITS, options.split or ""),
        controls.choice("no_defect_found", "No defect found", COUNTED, str(options.no_defect_found).lower()),
        controls.choice("several_at_once", "Several swapped at once", COUNTED, str(options.several_at_once).lower()),
        controls.entry("leave_out", "Leave out systems", view.value("leave_out"), placeholder="Serials, with commas"),
    )
    try:
        fleet = options.fleet(view.snapshot, name, view.selection)
        headline, *cards = life(view, fleet) if tab == "life" else recurrence(view, fleet)
    except NotFoundError as error:
        headline, cards = blocks.headline(str(error)), []
    return [headline, blocks.toolbar(*toolbar), filters, *cards]


def has_a_model(view: View, name: str) -> bool:
    """Return whether the renewal model can be fitted to a part's systems."""
    try:
        fits = FleetOptions.from_query({}).fits(view.snapshot, name, view.selection)
    except NotFoundError:
        return False
    return not all(isinstance(fit, str) for fit in fits.values())


def about(view: View, fleet: Fleet, options: type[FleetOptions]) -> dict[str, Any]:
    """Return the query that downloads a fleet's table with these options."""
    return {**view.selection.to_query(), "part": fleet.name, "pool": None, **Inputs(view, options).query()}


def recurrence(view: View, fleet: Fleet) -> list[Any]:
    """Return the headline and cards of the Recurrence tab."""
    options = McfOptions.from_query(view.query)
    result = curves.mcf(fleet, options.split, options.variance == "robust")
    fits = options.fits(view.snapshot, fleet.name, view.selection)
    models = {method: fit for method, fit in fits.items() if not isinstance(fit, str)}
    words = next((curves.in_words(fit, fleet.mean_sockets) for fit in models.values()), "")
    rates = curves.system_rocof(fleet, options.split)
    rates["age_days"] = (rates["from_days"] + rates["to_days"]) / 2
    return [
        blocks.headline(result.verdict, words, result.caveats),
        mean_cumulative(view, fleet, result.table, {} if options.split else models),
        compared(view, fleet) if options.split else None,
        blocks.row(rocof(view, fleet, rates), at_risk(rates)),
        renewal(view, fleet, fits),
    ]


@blocks.card("Mean cumulative function")
def mean_cumulative(view: View, fleet: Fleet, table: pd.DataFrame, models: dict[str, RenewalMixture]) -> list[Any]:
    """Show the mean cumulative replacements of a system, with any fitted renewal curves."""
    if not len(table):
        raise NotFoundError("No system has had a replacement.")
    ages, sockets = np.linspace(0, table["age_days"].max(), 100), fleet.mean_sockets
    fitted = {
        curves.METHODS[method]: (ages, renewal_mcf(ages, *fit.values, sockets=sockets))
        for method, fit in models.items()
    }
    title = "Replacements per system"
    if table["unwatched_days"].any():
        title, table = "Replacements at watched ages only", table.drop(columns=["mcf_low", "mcf_high"])
    return [
        blocks.toolbar(
            controls.choice(
                "variance", "Bounds", {"robust": "Robust", "poisson": "Poisson"}, view.value("variance", "robust")
            )
        ),
        blocks.chart("mcf", charts.group_lines(table, "age_days", "mcf", title, shape="hv", others=fitted)),
        blocks.footer(
            "The replacements that a system has had by each age, on average. A curve that flattens has used "
            "up its weak components; one that steepens is wearing out.",
            "mcf",
            about(view, fleet, McfOptions),
        ),
    ]


@blocks.card("Two groups compared")
def compared(view: View, fleet: Fleet) -> list[Any]:
    """Show the difference between two groups' mean cumulative functions."""
    options = DifferenceOptions.from_query(view.query)
    groups = {name: name for name in fleet.groups(options.split)}
    first, second = (name if name in groups else None for name in (options.first, options.second))
    result = curves.difference(fleet, options.split or "vintage", first, second if second != first else None)
    chosen = {key: result.table[key].iloc[0] for key in ("first", "second")}
    return [
        blocks.toolbar(
            *(controls.choice(key, key.capitalize(), groups, value, as_list=True) for key, value in chosen.items())
        ),
        html.P(result.verdict),
        blocks.chart("difference", charts.difference_chart(result.table)),
        blocks.footer(
            "The groups differ at the ages where the band is clear of zero.",
            "mcf-difference",
            about(view, fleet, DifferenceOptions) | chosen,
        ),
    ]


@blocks.card("System ROCOF")
def rocof(view: View, fleet: Fleet, rates: pd.DataFrame) -> list[Any]:
    """Show the replacements for each system and year, by age."""
    figure = charts.group_lines(rates, "age_days", "rate", "Replacements per system and year")
    return [
        blocks.chart("system-rocof", figure),
        blocks.footer(
            "The slope of the curve above, in even steps of age.", "system-rocof", about(view, fleet, GroupOptions)
        ),
    ]


@blocks.card("Systems at risk")
def at_risk(rates: pd.DataFrame) -> list[Any]:
    """Show how many systems were watched at each age."""
    return [
        blocks.chart("at-risk", charts.group_lines(rates, "from_days", "at_risk", "Systems")),
        blocks.footer("Where few systems are left, the curves rest on little."),
    ]


@blocks.card("Renewal model")
def renewal(view: View, fleet: Fleet, fits: dict[str, RenewalMixture | str]) -> list[Any]:
    """Show the fitted renewal model's curves and parameters."""
    table = curves.renewal_table(fits)
    table["method"] = table["method"].map(curves.METHODS)
    fitted = table[table["note"].isna()]
    errors = {f"se_{name}": style | {"headerName": "Standard error"} for name, style in SCIENTIFIC.items()}
    columns = ["method", *(each for name in curves.PARAMETERS for each in (name, f"se_{name}"))]
    lines = curves.renewal_curves(fleet, fits)
    lines["group"] = lines["method"].map(curves.METHODS)
    return [
        blocks.chart("renewal", charts.group_lines(lines, "age_days", "mcf", "Replacements per system"))
        if len(lines)
        else None,
        grid(fitted, columns, overrides=SCIENTIFIC | errors) if len(fitted) else None,
        *(blocks.note(f"{curves.METHODS[method]}: {why}") for method, why in fits.items() if isinstance(why, str)),
        blocks.footer(
            "A small fraction of the components is weak and fails soon; the rest fail at a low, steady rate. "
            "Each is replaced by a new one. The band is the 95% bounds of the fitted curve.",
            "renewal",
            about(view, fleet, FleetOptions),
        ),
    ]


def life(view: View, fleet: Fleet) -> list[Any]:
    """Return the headline and cards of the Component life tab."""
    inputs = Inputs(view, LifeOptions)
    specified = inputs.options.specification(view.snapshot, fleet.name)
    result = curves.component_life(fleet, inputs.options.split, specified)
    whole = curves.component_life(fleet).table if inputs.options.split else result.table
    field = inputs.entry("specification_fit", "Specification, FIT", f"{specified:g}" if specified else "")
    return [
        blocks.headline(result.verdict, notes=result.caveats),
        blocks.row(distribution(view, fleet, result.table, field), hazard(result.table)),
        plots(whole),
        checks(view, fleet),
    ]


@blocks.card("Component life")
def distribution(view: View, fleet: Fleet, table: pd.DataFrame, field: Any) -> list[Any]:
    """Show the fraction of components failed by age, beside the specification."""
    line = table.sort_values("age_days").iloc[:: max(len(table) // 50, 1)]
    specification = (
        {"Specification": (line["age_days"], line["specification"])} if line["specification"].notna().all() else {}
    )
    return [
        blocks.toolbar(field),
        blocks.chart(
            "component-life",
            charts.group_lines(
                table,
                "age_days",
                "fraction",
                "Components failed, %",
                scale=100,
                others=specification,
                x_title="Component age, days",
            ),
        ),
        blocks.footer(
            "Nobody knows whether an original or a replacement failed, so this is worked back from the "
            "replacements per socket. The band comes from resampling systems.",
            "component-life",
            about(view, fleet, LifeOptions),
        ),
    ]


@blocks.card("Hazard")
def hazard(table: pd.DataFrame) -> list[Any]:
    """Show the components' smoothed failure rate by age."""
    figure = charts.group_lines(
        table, "age_days", "hazard", "Failure rate, % a year", scale=100, x_title="Component age, days"
    )
    return [
        blocks.chart("component-hazard", figure),
        blocks.footer("The smoothed rate at which surviving components fail. Its two ends are the least certain."),
    ]


@blocks.card("Probability plots")
def plots(table: pd.DataFrame) -> list[Any]:
    """Show lognormal and Weibull probability plots of the components' life."""
    points = {name: charts.life_points(table, name) for name in ("lognormal", "weibull")}
    if len(points["weibull"]) < 3:
        raise NotFoundError("There are too few replacements to plot.")
    drawn = [
        html.Div([html.H3(name.capitalize()), blocks.chart(f"component-{name}", probability_plot(each, name))])
        for name, each in points.items()
    ]
    return [
        blocks.row(*drawn),
        blocks.footer("The distribution suits the components where the points follow the line."),
    ]


@blocks.card("Checks of the data")
def checks(view: View, fleet: Fleet) -> list[Any]:
    """Show removals by age and by system, to reveal campaigns and odd systems."""
    table = curves.removals(fleet)
    ages = charts.histogram(fleet.failures["age"], "System age at removal, days", "Removals")
    counts = charts.histogram(
        table["removals"], "Removals in a system", "Systems", whole=True, weights=table["systems"]
    )
    columns = ["parent_serial", "vintage", "sockets", "age_days", "removals"]
    how_to_read = (
        "A spike at one age suggests a campaign, and a system far beyond the rest a fault of its own. "
        "Either can be left out above."
    )
    if fleet.windows is not None:
        columns.insert(-1, "watched_days")
        how_to_read += " Only removals in the days that were watched are counted."
    return [
        blocks.row(blocks.chart("removal-ages", ages), blocks.chart("removal-counts", counts)),
        grid(table[(table["removals"] > 0) | (fleet.name not in view.snapshot.components)].head(5), columns),
        blocks.footer(how_to_read, "removals", about(view, fleet, FleetOptions)),
    ]
