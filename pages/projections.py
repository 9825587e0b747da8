"""Life distributions, and what they say of ages not yet reached."""

import dataclasses
import math
from typing import Any, TypeVar

from dash import html

from fieldrel.analyses.life import partial_fits, projection
from fieldrel.analyses.life.age_scale import MONTHS
from fieldrel.analyses.life.fits import NAMES
from fieldrel.analyses.life.life_tables import LifeTable, Subject, subjects
from fieldrel.analyses.life.modes import records_by_mode
from fieldrel.analyses.overview.one_story import shape_in_words
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.charts import life
from fieldrel.charts.probability import probability_plot
from fieldrel.dates import month_key, month_name
from fieldrel.errors import NotFoundError
from fieldrel.tables.life import (
    EarlyFitOptions,
    FitsOptions,
    ProjectionAtAgeOptions,
    ProjectionOptions,
    SampleOptions,
    SplitFitOptions,
)
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.later import later
from fieldrel.web.cards.life.controls import clock_controls, life_table_controls
from fieldrel.web.cards.life.one_story import curve_and_forecast
from fieldrel.web.cards.life.plots import failure_modes, probability
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import rounded

METHODS = {"likelihood": "Maximum likelihood", "rank": "Rank regression"}
OptionsT = TypeVar("OptionsT", bound=SampleOptions)


@register_page(__name__, "/projections", "Projections", needs_calendar=False)
def content(view: View) -> Content:
    """Lay out the Projections page."""
    subject, everyone = shown_subject(view)
    view.show(subject.name)
    inputs = inputs_for(view, subject, ProjectionAtAgeOptions)
    options, names = inputs.options, {each.name: each.name for each in everyone}

    def toolbar(age: Any, *more: Any) -> Any:
        which, clock = sample_controls(view, subject, options)
        return blocks.toolbar(
            controls.choice("show", "Showing", names, subject.name) if everyone[1:] else None,
            *which,
            controls.choice("distribution", "Model", {"": "As suits the data"} | NAMES, options.distribution or ""),
            age,
            controls.choice("method", "Fitted by", METHODS, options.method),
            *clock,
            *more,
        )

    try:
        result = projection.project(subject, options.choice)
    except NotFoundError as error:
        return [headline(view, subject, f"There is no such projection for {subject.title}.", str(error)), toolbar(None)]
    answer = projection.project(subject, options.choice, options.age) if options.age else result
    has_shape, is_in_use = result.name != "Weibayes", any(map(view.value, ("split", "first", "without")))
    notes = [*(b10_note(subject, options, result) if result.scale != MONTHS else []), *result.caveats[1:]]
    is_dated = not isinstance(subject, LifeTable)
    shape = result.caveats[0] if isinstance(subject, LifeTable) else shape_in_words(subject, options.choice)
    return [
        headline(view, subject, answer.verdict, shape, *notes),
        blocks.notice(result.warning, "warning") if result.warning else None,
        other_records_notice(view, subject, everyone),
        toolbar(
            inputs.entry("age", f"Failed by age, {result.scale.unit}", f"{result.at:.12g}"),
            None if has_shape else inputs.entry("shape", "Assumed shape", "1"),
        ),
        fraction(view, subject, inputs, result),
        probability(view, subject, inputs, result) if has_shape else None,
        in_depth(view, now=is_in_use) if has_shape else b_lives(view, subject, inputs),
        curve_and_forecast(view) if has_shape and is_dated else None,
    ]


def shown_subject(view: View) -> tuple[Subject, list[Subject]]:
    """Return the population or life table that is shown, and all that could be."""
    everyone = subjects(view.snapshot, view.selection, lambda *_: (view.dated or view).subjects)
    return next((each for each in everyone if each.name == view.value("show")), everyone[0]), everyone


def inputs_for(view: View, subject: Subject, options: type[OptionsT]) -> Inputs[OptionsT]:
    """Read a table's options from the address, ignoring the ship month for a life table."""
    if isinstance(subject, LifeTable):  # it has no control with which to clear another part's ship month
        return Inputs(dataclasses.replace(view, query={**view.query, "ship_month": []}), options)
    return Inputs(view, options)


def sample_controls(view: View, subject: Subject, options: ProjectionAtAgeOptions) -> tuple[list[Any], list[Any]]:
    """Return the controls that choose which lives are fitted, and those that choose their clock."""
    if isinstance(subject, LifeTable):
        return life_table_controls(subject), []
    months = {month_key(month): month_name(month) for month in cohort_grid(subject).ship_months[::-1].tolist()}
    which = controls.choice("ship_month", "Ship month", {"": "All"} | months, view.value("ship_month"), as_list=True)
    return [which], clock_controls(view.dated or view, options)


def headline(view: View, subject: Subject, verdict: str, detail: str, *notes: str) -> Any:
    """Return the page's headline, with the caveats of the population or the facts of the life table."""
    if isinstance(subject, LifeTable):
        return blocks.headline(verdict, detail, [*notes, " ".join(subject.facts())])
    return (view.dated or view).headline(verdict, detail, [*notes, *subject.caveats()])


def b10_note(subject: Subject, options: ProjectionAtAgeOptions, result: projection.Projection) -> list[str]:
    """Return a sentence with the age by which 10% have failed, if the model has one."""
    lives = projection.b_lives(subject, options.choice)
    return [
        f"{result.name}: B10, the age by which 10% have failed, is {rounded(row['age'], 4)} "
        f"{result.scale.unit}{' (an extrapolation)' if row['extrapolated'] else ''}."
        for row in lives[(lives["life"] == "B10") & lives["age"].notna()].to_dict("records")
    ]


def other_records_notice(view: View, subject: Subject, everyone: list[Subject]) -> Any:
    """Return a link to the other fit of a part that has both dated records and a life table.

    The two are never mixed, as they may be the same units.
    """
    for other in everyone:
        if other is not subject and other.selection.parts == subject.selection.parts:
            what = "a life table" if isinstance(other, LifeTable) else "dated records"
            address = view.here(show=other.name, age=None, split=None, first=None)
            go = html.A("Show that fit", href=address, className="in-place")
            return blocks.notice([f"This part also has {what}, fitted separately. ", go], "info")
    return None


@later
def in_depth(view: View) -> list[Any]:
    """Lay out the slower cards: failure modes, every model, the hazard, partial fits and B-lives."""
    subject, _ = shown_subject(view)
    inputs = inputs_for(view, subject, ProjectionAtAgeOptions)
    result = projection.project(subject, inputs.options.choice)
    has_modes = len(records_by_mode(subject, inputs.options.sample)) > 1
    return [
        failure_modes(view, subject, inputs, result) if has_modes else None,
        models(view, subject, inputs, result),
        blocks.row(hazard(view, subject, inputs, result), split(view, subject, result)),
        blocks.row(early(view, subject, result), b_lives(view, subject, inputs)),
    ]


@blocks.card("Fraction failed by age")
def fraction(
    view: View, subject: Subject, inputs: Inputs[ProjectionAtAgeOptions], result: projection.Projection
) -> list[Any]:
    """Show the projected and observed fraction failed by age."""
    figure = life.projection_chart(result.table, result.name, result.observed_to, result.rivals, scale=result.scale)
    return [
        blocks.chart("projection", figure),
        blocks.footer(
            "The line is the model and the points are what has been observed. In the grey area too few units "
            "have been seen, so the line rests on the model's shape. Thin lines are models that the data "
            "does not rule out. With no model chosen, the band allows for them too.",
            "projection",
            view.query_for(subject, **inputs.query(ProjectionOptions)),
        ),
    ]


@blocks.card("Every model")
def models(
    view: View, subject: Subject, inputs: Inputs[ProjectionAtAgeOptions], whole: projection.Projection
) -> list[Any]:
    """Show a small probability plot of every fitted model, and a table of their parameters."""
    result = inputs.options.fits(subject)
    table, points = inputs.options.fits_table(subject), projection.plot_table(result)
    table["model"] = table["distribution"].map(NAMES)

    def plot(row: Any) -> html.Div:
        name = html.A(row.model, href=view.here(distribution=row.distribution), className="in-place")
        fit = f"AIC {row.aic:,.1f}"
        if not math.isnan(row.correlation):
            fit += f", correlation {row.correlation:.4f}"
        own = points[points["distribution"] == row.distribution]
        chart = (
            blocks.chart(f"plot-{row.distribution}", probability_plot(own, row.distribution, whole.scale))
            if len(own)
            else None
        )
        return html.Div([html.H3([name, " (best)" if row.best else ""]), blocks.note(fit), chart])

    fitted = table[table["aic"].notna()]
    columns = filled(
        fitted,
        [
            "model",
            "mu",
            "sigma",
            "shape",
            "shape_low",
            "shape_high",
            "scale",
            "threshold",
            "fraction",
            "background_rate",
            "wear_shape",
            "wear_scale",
            "loglik",
            "aic",
            "correlation",
        ],
    )
    unit = table["age_unit"].iloc[0]
    overrides = {"scale": {"headerName": f"Scale, {unit}"}, "fraction": {"headerName": "Weak fraction"}}
    if whole.scale != MONTHS:
        fitted = fitted.assign(background_rate=fitted["background_rate"] * whole.scale.spoken_span)
        overrides["background_rate"] = {"headerName": f"Background {whole.scale.per}"}
    return [
        html.Div([plot(row) for row in fitted.itertuples()], className="gallery"),
        html.Details(
            [
                html.Summary("Parameters"),
                grid(fitted, columns, overrides=overrides),
                *(blocks.note(f"{NAMES[name]}: {why}") for name, why in result.refused.items()),
            ],
            open=isinstance(subject, LifeTable),
        ),
        blocks.footer(
            "A model fits where the points follow its line. The lowest AIC is best, and a difference under 2 means "
            "little. Correlation is the traditional measure, and is high even for poor fits. Click a model "
            "to choose it.",
            "fits",
            view.query_for(subject, **inputs.query(FitsOptions)),
        ),
    ]


@blocks.card("Failure rate by age")
def hazard(
    view: View, subject: Subject, inputs: Inputs[ProjectionAtAgeOptions], result: projection.Projection
) -> list[Any]:
    """Show the model's failure rate by age beside the observed rate."""
    scale = result.scale
    rates = scale.spoken_span / scale.step * result.table["age_specific_rate"]
    figure = life.hazard_chart(result.table, rates, result.name, result.observed_to, scale)
    return [
        blocks.chart("hazard", figure),
        blocks.footer(
            "The rate at which survivors fail at each age: the hazard. Falling is infant mortality, flat is chance, "
            "rising is wear-out, and a hump is a weak group. The download has the age-specific rate of each step.",
            "projection",
            view.query_for(subject, **inputs.query(ProjectionOptions)),
        ),
    ]


@blocks.card("Before and after an age")
def split(view: View, subject: Subject, whole: projection.Projection) -> list[Any]:
    """Show the failure rate fitted separately before and after an age."""
    inputs = inputs_for(view, subject, SplitFitOptions)
    result = partial_fits.split_fit(subject, inputs.options.sample, inputs.options.split)
    return [
        blocks.toolbar(inputs.entry("split", f"Split at, {whole.scale.unit}", f"{result.split:.12g}")),
        html.P(result.verdict),
        blocks.chart(
            "split",
            life.hazard_chart(
                whole.table, result.hazard, "Fitted on each side", whole.observed_to, whole.scale, result.split
            ),
        ),
        blocks.footer(
            "One Weibull is fitted to the lives up to the split, and another to those that got past it. A side is "
            "drawn flat where its shape is within chance of 1.",
            "split-fit",
            view.query_for(subject, **inputs.query()),
        ),
    ]


@blocks.card("What an early fit would have said")
def early(view: View, subject: Subject, whole: projection.Projection) -> list[Any]:
    """Show a fit on only the start of each life, against what then happened."""
    inputs, scale = inputs_for(view, subject, EarlyFitOptions), whole.scale
    usual = partial_fits.usual_first(subject, inputs.options.sample)
    first = inputs.options.first or usual
    toolbar = blocks.toolbar(inputs.entry("first", f"Fit on the first, {scale.unit}", f"{usual:.12g}"))
    try:
        result = partial_fits.early_fit(subject, inputs.options.choice, first)
    except NotFoundError as error:
        return [toolbar, blocks.empty(str(error))]
    return [
        toolbar,
        html.P(result.verdict),
        blocks.chart(
            "early", life.projection_chart(result.table, "Early fit", first, beyond="Not seen by the fit", scale=scale)
        ),
        blocks.footer(
            "The model sees only the start of each life. How far the points then leave its band shows how far "
            "an extrapolation can be trusted for this part.",
            "early-fit",
            view.query_for(subject, **inputs.query()),
        ),
    ]


@blocks.card("B-lives")
def b_lives(view: View, subject: Subject, inputs: Inputs[ProjectionAtAgeOptions]) -> list[Any]:
    """Show the ages by which each fraction of the units has failed."""
    table = projection.b_lives(subject, inputs.options.choice)
    unit = table["age_unit"].iloc[0]
    overrides = {
        "age": {"headerName": f"Age, {unit}"},
        "age_low": {"headerName": "At least" if table["age"].notna().any() else f"At least, {unit}"},
        "age_high": {"headerName": "At most"},
    }
    return [
        grid(table, filled(table, ["life", "age", "age_low", "age_high", "extrapolated"]), overrides=overrides),
        blocks.footer(
            "B10 is the age by which 10% have failed. It is blank where the model says that so many never fail.",
            "b-lives",
            view.query_for(subject, **inputs.query(ProjectionOptions)),
        ),
    ]
