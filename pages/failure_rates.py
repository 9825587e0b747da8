"""FIT for parts that seldom or never fail."""

from typing import Any

from dash import html

from fieldrel.analyses.life import failure_rates as analysis
from fieldrel.analyses.life.failure_rates import FailureRateInputs
from fieldrel.analyses.population.assumptions import gaps_in_brief
from fieldrel.analyses.result import Result
from fieldrel.errors import NotFoundError, UserError
from fieldrel.tables.failure_rates import (
    DemonstrationOptions,
    FailureRateOptions,
    FieldBoundOptions,
    FieldDataOptions,
    RateSourceOptions,
    field_counts,
)
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.links import Values
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import figure, rounded

SOURCES = {
    "field": "Field",
    "handbook": "Handbook",
    "laboratory": "Laboratory",
    "prism": "PRISM update",
    "telcordia": "Telcordia update",
}
ENDINGS = {"date": "At a date", "failure": "At a failure", "binomial": "Binomial"}
METHODS = {"a": "(a) The same unit", "b": "(b) At another temperature", "c": "(c) A similar unit"}
Given = Inputs[FailureRateOptions]


@register_page(__name__, "/failure-rates", "Failure rates")
def content(view: View) -> Content:
    """Lay out the Failure rates page, for a part's field data or for typed figures."""
    inputs, totals = Inputs(view, FailureRateOptions), {each.name: each for each in view.totals}
    population = view.subject if view.snapshot.parts and not view.is_about_totals else None
    subject = population or totals.get(view.value("show")) or next(iter(totals.values()), None)
    options = inputs.options
    failures, hours = field_counts(subject, options.basis)
    picker = view.subject_picker() if population else None
    if subject and not population and len(totals) > 1:
        picker = controls.choice("show", "Showing", {name: name for name in totals}, subject.name, as_list=True)
    field = blocks.toolbar(
        picker,
        inputs.entry("failures", "Field failures", f"{failures:.0f}"),
        inputs.entry("hours", "Field hours", f"{hours:.0f}"),
        inputs.entry("confidence", "Confidence", "90%"),
        inputs.entry("tracked", "Units tracked", "100%"),
        inputs.entry("reported", "Failures reported", "100%"),
        controls.choice("basis", "Hours", {"operating": "Operating", "calendar": "Since shipment"}, options.basis)
        if population
        else None,
        controls.choice("ending", "Observation ended", ENDINGS, options.ending),
    )
    try:
        given = options.rate_inputs(subject)
    except NotFoundError:
        return [blocks.headline("Type the field hours and failures, or load some data."), field]
    except UserError as error:
        return [blocks.headline(str(error)), field, blocks.toolbar(*tests(inputs))]
    basis = gaps_in_brief(population) if population and not options.hours else ""
    name = subject.name if subject else "The rate"
    result = analysis.failure_rates(population.title if population else name, given, basis)

    def download(table: type[FieldDataOptions]) -> Values:
        if population:
            return view.query_for(**inputs.query(table))
        return {**(subject.selection.to_query() if subject else {}), **inputs.query(table)}

    headline = view.headline if population else blocks.headline
    return [
        headline(result.verdict, " ".join(result.caveats)),
        field,
        side_by_side(inputs, given, result, download(RateSourceOptions)),
        blocks.row(
            to_demonstrate(inputs, given, download(DemonstrationOptions)),
            when_split(given, download(FieldBoundOptions)),
        ),
    ]


def tests(inputs: Given) -> list[Any]:
    """Return the text boxes for the laboratory tests' failures, hours and acceleration."""
    return [
        inputs.entry("test_failures", "Test failures", "0"),
        inputs.entry("test_hours", "Test hours", "0"),
        inputs.entry("acceleration", "Acceleration factor", "1"),
    ]


@blocks.card("Field, handbook and laboratory")
def side_by_side(inputs: Given, given: FailureRateInputs, result: Result, query: Values) -> list[Any]:
    """Show the FIT from field, handbook and laboratory with both updates, and their inputs."""
    method = inputs.options.method
    table = result.table.assign(source=[SOURCES.get(each, each.capitalize()) for each in result.table["source"]])
    of_method = {
        "b": [
            inputs.entry("temperature", "Temperature factor", "1"),
            inputs.entry("tracked_temperature", "That of the tracked unit", "1"),
        ],
        "c": [
            inputs.entry("tracked_fit", "Tracked unit's FIT", "The same"),
            inputs.entry("tracked_environment", "Tracked unit's πE", "The same"),
        ],
    }
    names = {"fit": "FIT", "fit_low": "At least", "fit_high": "At most"}
    return [
        blocks.toolbar(
            inputs.entry("handbook_fit", "Handbook FIT", f"{given.handbook_fit:g}" if given.handbook_fit else ""),
            *tests(inputs),
        ),
        blocks.note("For several tests, type one number for each, with spaces between."),
        blocks.toolbar(
            controls.choice("method", "Telcordia Method III", METHODS, method),
            inputs.entry("environment", "Environment factor πE", "1"),
            *of_method.get(method, []),
        ),
        grid(
            table,
            filled(table, ["source", "failures", "hours", *names, "worst"]),
            marked=lambda row: row["worst"],
            overrides={key: {"headerName": name} for key, name in names.items()},
        ),
        None if given.handbook_fit else blocks.note("Give a handbook rate to see the PRISM and Telcordia updates."),
        blocks.footer(
            "A FIT is one failure in a thousand million hours. Each bound is one-sided at the chosen confidence. PRISM "
            "updates the handbook rate with field and test data, and Telcordia with field data alone. An "
            "update's FIT is a mean, so with little data it can lie above a bound of low confidence.",
            "failure-rates",
            query,
        ),
    ]


@blocks.card("Hours to demonstrate a target")
def to_demonstrate(inputs: Given, given: FailureRateInputs, query: Values) -> list[Any]:
    """Show the further hours that it takes to demonstrate the target FIT."""
    table = analysis.demonstration(given)
    usual = f"{given.target_fit:.4g}" if given.target_fit else ""
    toolbar = blocks.toolbar(inputs.entry("target_fit", "Target FIT", usual))
    if not given.target_fit:
        return [toolbar, blocks.empty("Type a target.")]
    to_go, target = table["hours_to_go"].iloc[0], figure(given.target_fit)
    verdict = (
        f"{target} FIT takes {rounded(to_go)} more hours, with no further failure."
        if to_go
        else f"{target} FIT has been demonstrated."
    )
    if to_go and given.failures / given.hours / given.reported * 1e9 > given.target_fit:
        verdict += " The field rate is above the target, so that is unlikely."
    return [
        toolbar,
        html.P(verdict),
        grid(table, ["more_failures", "hours_in_all", "hours_to_go"]),
        blocks.footer("Each further failure asks for more hours.", "demonstration", query),
    ]


@blocks.card("When the population is split")
def when_split(given: FailureRateInputs, query: Values) -> list[Any]:
    """Show how the bound weakens when the population is split into equal groups."""
    table = analysis.population_split(given)
    return [
        grid(table, list(table.columns), overrides={"fit_high": {"headerName": "FIT at most"}}),
        blocks.footer(
            "A claim about one revision or one application rests on its own hours alone, so its bound is weaker.",
            "population-split",
            query,
        ),
    ]
