"""Life distributions, and what they say of ages not yet reached."""

from typing import Any

from dash import html

from fieldrel.analyses.life import projection
from fieldrel.analyses.life.fits import NAMES, fits, fits_table
from fieldrel.analyses.population.cohort_grid import cohort_grid
from fieldrel.charts import life
from fieldrel.dates import month_key, month_name
from fieldrel.errors import NotFoundError
from fieldrel.tables.life import AgesOptions, EarlyFitOptions, FitsOptions, ProjectionOptions, SplitFitOptions
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.later import later
from fieldrel.web.cards.life_controls import clock_controls
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import filled, grid

METHODS = {"likelihood": "Maximum likelihood", "rank": "Rank regression"}


@register_page(__name__, "/projections", "Projections", order=6)
def content(view: View) -> Content:
    inputs, subject = Inputs(view, AgesOptions), view.subject
    options = inputs.options
    months = {month_key(month): month_name(month) for month in cohort_grid(subject).ship_months[::-1].tolist()}
    toolbar = [
        view.subject_picker(),
        controls.choice("ship_month", "Ship month", {"": "All"} | months, view.value("ship_month"), as_list=True),
        controls.choice("distribution", "Model", {"": "Best by AIC"} | NAMES, options.distribution or ""),
        inputs.entry("age", "Failed by age, months", f"{subject.setting('warranty_months') or 36:g}"),
        controls.choice("method", "Fitted by", METHODS, options.method),
        *clock_controls(view, options),
    ]
    try:
        result = projection.project(subject, options.choice)
    except NotFoundError as error:
        return [
            view.headline(f"There is no such projection for {subject.title}.", str(error)),
            blocks.toolbar(*toolbar),
        ]
    answer = projection.project(subject, options.choice, options.age) if options.age else result
    has_shape = result.name != "Weibayes"
    return [
        view.headline(answer.verdict, result.caveats[0], [*result.caveats[1:], *subject.caveats()]),
        blocks.notice(result.warning, "warning") if result.warning else None,
        blocks.toolbar(*toolbar, None if has_shape else inputs.entry("shape", "Assumed shape", "1")),
        fraction(view, inputs, result),
        models(view, inputs) if has_shape else None,
        in_depth(view, now=bool(view.value("split") or view.value("first"))) if has_shape else b_lives(view, inputs),
    ]


@later
def in_depth(view: View) -> list[Any]:
    inputs = Inputs(view, AgesOptions)
    result = projection.project(view.subject, inputs.options.choice)
    return [
        blocks.row(hazard(view, inputs, result), split(view, result)),
        blocks.row(early(view), b_lives(view, inputs)),
    ]


@blocks.card("Fraction failed by age")
def fraction(view: View, inputs: Inputs[AgesOptions], result: projection.Projection) -> list[Any]:
    return [
        blocks.chart("projection", life.projection_chart(result.table, result.name, result.observed_to, result.rivals)),
        blocks.footer(
            "The line is the model and the points are what has been observed. In the grey area fewer than 20 units "
            "have been seen, so the line rests on the model's shape. Thin lines are models that the data "
            "does not rule out.",
            "projection",
            view.about(**inputs.query(ProjectionOptions)),
        ),
    ]


@blocks.card("Probability plots")
def models(view: View, inputs: Inputs[AgesOptions]) -> list[Any]:
    result = fits(view.subject, inputs.options.sample, inputs.options.method)
    table, points = fits_table(result), projection.plot_table(result)
    table["model"] = table["distribution"].map(NAMES)

    def plot(row: Any) -> html.Div:
        name = html.A(row.model, href=view.here(distribution=row.distribution), className="in-place")
        fit = f"AIC {row.aic:,.1f}" + (
            f", correlation {row.correlation:.4f}" if row.correlation == row.correlation else ""
        )
        own = points[points["distribution"] == row.distribution]
        chart = (
            blocks.chart(f"plot-{row.distribution}", life.probability_plot(own, row.distribution)) if len(own) else None
        )
        return html.Div([html.H3([name, " (best)" if row.best else ""]), blocks.note(fit), chart])

    fitted = table[table["aic"].notna()]
    columns = filled(
        fitted,
        ["model", "mu", "sigma", "shape", "scale", "fraction", "background_rate", "loglik", "aic", "correlation"],
    )
    unit = table["age_unit"].iloc[0]
    overrides = {"scale": {"headerName": f"Scale, {unit}"}, "fraction": {"headerName": "Weak fraction"}}
    return [
        html.Div([plot(row) for row in fitted.itertuples()], className="gallery"),
        html.Details(
            [
                html.Summary("Parameters"),
                grid(fitted, columns, overrides=overrides),
                *(blocks.note(f"{NAMES[name]}: {why}") for name, why in result.refused.items()),
            ]
        ),
        blocks.footer(
            "A model fits where the points follow its line. The lowest AIC is best, and a difference under 2 means "
            "little. Correlation is the traditional measure, and is high even for poor fits. Click a model "
            "to choose it.",
            "fits",
            view.about(**inputs.query(FitsOptions)),
        ),
    ]


@blocks.card("Failure rate by age")
def hazard(view: View, inputs: Inputs[AgesOptions], result: projection.Projection) -> list[Any]:
    figure = life.hazard_chart(result.table, 12 * result.table["age_specific_rate"], result.name, result.observed_to)
    return [
        blocks.chart("hazard", figure),
        blocks.footer(
            "The rate at which survivors fail in each month of age: the hazard. Falling is infant mortality, flat is "
            "chance, rising is wear-out, and a hump is a weak group. The download has the age-specific rate per month.",
            "projection",
            view.about(**inputs.query(ProjectionOptions)),
        ),
    ]


@blocks.card("Before and after an age")
def split(view: View, whole: projection.Projection) -> list[Any]:
    inputs = Inputs(view, SplitFitOptions)
    result = projection.split_fit(view.subject, inputs.options.sample, inputs.options.split)
    return [
        blocks.toolbar(inputs.entry("split", "Split at, months", "10")),
        html.P(result.verdict),
        blocks.chart(
            "split",
            life.hazard_chart(
                whole.table, result.hazard, "Fitted on each side", whole.observed_to, inputs.options.split
            ),
        ),
        blocks.footer(
            "One Weibull is fitted to the lives up to the split, and another to those that got past it. A side is "
            "drawn flat where its shape is within chance of 1.",
            "split-fit",
            view.about(**inputs.query()),
        ),
    ]


@blocks.card("What an early fit would have said")
def early(view: View) -> list[Any]:
    inputs = Inputs(view, EarlyFitOptions)
    first = inputs.options.first
    toolbar = blocks.toolbar(inputs.entry("first", "Fit on the first, months", "6"))
    try:
        result = projection.early_fit(view.subject, inputs.options.choice, first)
    except NotFoundError as error:
        return [toolbar, blocks.empty(str(error))]
    return [
        toolbar,
        html.P(result.verdict),
        blocks.chart("early", life.projection_chart(result.table, "Early fit", first, beyond="Not seen by the fit")),
        blocks.footer(
            "The model sees only the first months of each life. How far the points then leave its band shows how far "
            "an extrapolation can be trusted for this part.",
            "early-fit",
            view.about(**inputs.query()),
        ),
    ]


@blocks.card("B-lives")
def b_lives(view: View, inputs: Inputs[AgesOptions]) -> list[Any]:
    table = projection.b_lives(view.subject, inputs.options.choice)
    overrides = {
        "age_months": {"headerName": "Age, months"},
        "age_low": {"headerName": "At least" if table["age_months"].notna().any() else "At least, months"},
        "age_high": {"headerName": "At most"},
    }
    return [
        grid(table, filled(table, ["life", "age_months", "age_low", "age_high", "extrapolated"]), overrides=overrides),
        blocks.footer(
            "B10 is the age by which 10% have failed. It is blank where the model says that so many never fail.",
            "b-lives",
            view.about(**inputs.query(ProjectionOptions)),
        ),
    ]
