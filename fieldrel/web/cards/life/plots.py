"""The full probability plot, and the failure modes."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from fieldrel.analyses.life.fits import NAMES
from fieldrel.analyses.life.life_tables import Subject
from fieldrel.analyses.life.modes import OTHERS, competing_modes, differ_in_shape, modes
from fieldrel.analyses.life.paper import paper
from fieldrel.analyses.life.projection import Projection
from fieldrel.charts.life import curves_chart
from fieldrel.charts.probability import full_plot
from fieldrel.stats.life.competing import Curve
from fieldrel.tables.life import ModesOptions, PlotOptions, ProjectionAtAgeOptions
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import percent

_BOUNDS = {"": "As suits the data", "normal": "Normal", "likelihood": "Likelihood"}
_LEVELS = {"0.8": "80%", "0.9": "90%", "0.95": "95%", "0.99": "99%"}
_PERCENT = {"valueFormatter": {"function": "percent(params.value)"}}


@blocks.card("Probability plot")
def probability(view: View, subject: Subject, inputs: Inputs[ProjectionAtAgeOptions], result: Projection) -> list[Any]:
    """Show the chosen model's probability plot, with controls for its bounds."""
    options = inputs.options
    return [
        blocks.toolbar(
            controls.choice("bounds", "Bounds", _BOUNDS, options.bounds or ""),
            controls.choice("level", "Confidence", _LEVELS, str(options.level)),
        )
        if options.method == "likelihood"
        else None,
        blocks.chart("probability", full_plot(paper(subject, options.choice), result.scale)),
        blocks.footer(
            "The model fits where the failures follow its line. A bend suggests a weak group or a second mode. The "
            "triangles mark the ages at which working units were last seen. Likelihood bounds are the better ones "
            "with few failures.",
            "probability-plot",
            view.query_for(subject, **inputs.query(PlotOptions)),
        ),
    ]


@blocks.card("Failure modes")
def failure_modes(
    view: View, subject: Subject, inputs: Inputs[ProjectionAtAgeOptions], result: Projection
) -> list[Any]:
    """Show each failure mode's curve and fit, and what removing one mode would gain."""
    options, scale = inputs.options, result.scale
    found = modes(subject, options.sample, options.distribution, options.bounds)
    at, month = options.age or result.at, found[0].fits.records.month
    table = ModesOptions.from_query({key: [value] for key, value in inputs.query(ModesOptions).items()}).table(subject)
    ranked = table.sort_values("without_it")["reason"].tolist()
    removed = (
        view.value("without")
        if view.value("without") in ranked
        else next(e for e in [*ranked, OTHERS] if e != OTHERS or len(ranked) == 1)
    )
    ages, whole = np.append(0, result.table["age"]), competing_modes(found)
    curves: dict[str, Curve] = {"All modes": whole, f"Without “{removed}”": whole.without(removed)}
    curves |= {f"“{mode.name}” alone": mode.curve for mode in found}
    lines = {name: pd.DataFrame({"age": ages, "fraction": each.cdf(ages * month)}) for name, each in curves.items()}
    if len(found) == 2:  # without the one, the other is left
        del lines[f"Without “{removed}”"]
    row = next(each for each in table.to_dict("records") if each["reason"] == removed)
    left, in_all = percent(row["without_it"]), percent(row["all_modes"])
    said = f"Without “{removed}”, {left} would fail by {scale.words(at)}, and not {in_all}."
    if not differ_in_shape(subject, options.sample):
        said += " The modes do not yet clearly age differently, so the projection above is one curve for all."
    shown = table.assign(distribution=table["distribution"].map(NAMES), scale=table["scale"] / month)
    columns = [
        "reason",
        "failures",
        "distribution",
        "shape",
        "shape_low",
        "shape_high",
        "scale",
        "fraction",
        "without_it",
    ]
    overrides: dict[str, dict[str, Any]] = {
        "scale": {"headerName": f"Scale, {scale.unit}"},
        "fraction": {"headerName": f"Alone, by {scale.words(at)}"},
        "without_it": {"headerName": "All the others"} | _PERCENT,
    }
    return [
        blocks.toolbar(
            controls.choice(
                "without", "What if this mode were removed", {each: each for each in ranked}, removed, as_list=True
            )
        ),
        html.P(said),
        blocks.chart("modes", curves_chart(lines, scale, seen_to=result.observed_to)),
        grid(shown, filled(shown, columns), overrides=overrides),
        *(blocks.note(each.in_words) for each in found),
        *map(blocks.note, dict.fromkeys(found[0].fits.records.notes).keys() - set(result.caveats)),
        blocks.footer(
            "Each reason is fitted by itself, with the units that failed otherwise as survivors up to that age. A "
            "unit fails by whichever mode comes first. Removing one assumes that the others stay as they are.",
            "modes",
            view.query_for(subject, **inputs.query(ModesOptions)),
        ),
    ]
