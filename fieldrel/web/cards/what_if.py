"""The Systems page's what-if. Its slider redraws the curves alone, which is much faster than the page."""

from typing import Any

import dash
from dash import ALL, Input, Output, State, dcc, html

from fieldrel.analyses.systems.curves import PARAMETERS
from fieldrel.analyses.systems.what_if import WhatIf
from fieldrel.charts.systems import contamination_chart
from fieldrel.charts.theme import Figure
from fieldrel.stats.systems.renewal import RenewalMixture
from fieldrel.tables.systems import ScreeningOptions, WhatIfOptions
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.view import Content, View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import figure, percent

# A published fleet of boards, for trying the what-if with no data.
EXAMPLE = WhatIf(RenewalMixture(91.1e-9, 7.09e-3, 132e-6), 560, 20)
LABELS = {"sound_rate": "Sound rate, a day", "weak_rate": "Weak rate, a day", "weak_fraction": "Weak fraction"}
SCIENTIFIC = {
    name: {"headerName": label, "valueFormatter": {"function": "scientific(params.value)"}}
    for name, label in LABELS.items()
}


def install(app: dash.Dash) -> None:
    """Register the callback that redraws the what-if's curves while the delay's slider is dragged."""

    @app.callback(
        Output({"type": "chart", "name": "contamination"}, "figure"),
        Input({"type": "option", "key": "delay", "shown": ALL}, "drag_value"),
        State("what-if", "data"),
        prevent_initial_call=True,
    )
    def redraw(delays: list[float | None], model: dict[str, float]) -> Figure:
        if not delays or delays[0] is None:
            raise dash.exceptions.PreventUpdate
        given = WhatIfOptions.from_query({key: [str(value)] for key, value in (model | {"delay": delays[0]}).items()})
        return contamination_chart(given.what_if(None).curves())


def what_if(view: View, name: str | None, toolbar: list[Any]) -> Content:
    """Lay out the what-if tab, for a part's fitted model, for typed parameters, or else for an example."""
    inputs = Inputs(view, ScreeningOptions)
    fitted = inputs.options.fitted(view.snapshot, name, view.selection)
    start = fitted or EXAMPLE
    chosen = inputs.options.what_if(start)
    typed = dict(zip(PARAMETERS, chosen.model.values, strict=True)) | {"sockets": chosen.sockets}
    query = {
        **view.selection.to_query(),
        "part": name if fitted else None,
        **inputs.query(WhatIfOptions),
        **({} if fitted else {key: str(value) for key, value in typed.items()}),
    }
    true, lasting = chosen.corrected(), 1 / chosen.model.weak_rate
    verdict = (
        f"If failures are recorded {chosen.delay:g} days late, weak components last "
        f"{figure(1 / true.weak_rate)} days, not {figure(lasting)}."
        if true
        else f"A delay of {chosen.delay:g} days is too long for these data."
    )
    origin = f"The parameters are those fitted to {name}."
    if not fitted and any(getattr(inputs.options, each) is None for each in PARAMETERS):
        verdict = f"No weak group could be fitted to {name}." if name else "There are no systems to fit a model to."
        origin = "The figures below are an example from a published fleet of boards, and say nothing of your own."
    elif any(getattr(inputs.options, each) is not None for each in PARAMETERS):
        origin = "This is for the parameters that are typed in."
    fields = [
        inputs.entry(key, label, f"{value:.3g}")
        for (key, label), value in zip(LABELS.items(), start.model.values, strict=True)
    ]
    warranty = inputs.options.warranty(view.snapshot, name)
    return [
        blocks.headline(verdict, f"{origin} Type others to change them."),
        blocks.toolbar(*toolbar),
        blocks.toolbar(*fields, inputs.entry("sockets", "Sockets in a system", f"{start.sockets:.4g}")),
        _curves(chosen, typed, query),
        blocks.row(_corrections(chosen, query), _screening(chosen, inputs, warranty, query)),
    ]


@blocks.card("A delay in recording")
def _curves(chosen: WhatIf, typed: dict[str, float], query: dict[str, Any]) -> list[Any]:
    """Show the delay's slider, and the curves with and without the delay."""
    identity = {"type": "option", "key": "delay", "shown": f"{chosen.delay:g}"}
    slider = dcc.Slider(
        0,
        max(100, chosen.delay),
        1,
        value=chosen.delay,
        id=identity,
        marks={day: str(day) for day in range(0, 101, 20)},
    )
    return [
        html.Fieldset([html.Legend("Mean delay, days"), slider], className="option option-delay slider"),
        dcc.Store(id="what-if", data=typed),
        blocks.chart("contamination", contamination_chart(chosen.curves())),
        blocks.footer(
            "Late records flatten the start of the curve. The corrected parameters are those whose late curve meets "
            "the uncorrected one, so the failures really come as early as the top curve shows.",
            "contamination-curves",
            query,
        ),
    ]


@blocks.card("Corrected parameters")
def _corrections(chosen: WhatIf, query: dict[str, Any]) -> list[Any]:
    """Show the model's parameters as corrected for each delay."""
    table = chosen.corrections()
    overrides = SCIENTIFIC | {
        "delay_days": {"headerName": "Delay, days", "minWidth": 60},
        "note": {"headerName": "Change", "minWidth": 190, "wrapText": True, "autoHeight": True, "cellClass": "prose"},
    }
    return [
        grid(
            table,
            filled(table, ["delay_days", *PARAMETERS[1:], "note"]),
            marked=lambda row: row["delay_days"] == chosen.delay,
            overrides=overrides,
        ),
        blocks.footer(
            "The sound rate does not change. Typed parameters have no standard errors to compare with.",
            "contamination",
            query,
        ),
    ]


@blocks.card("Screening out weak components")
def _screening(chosen: WhatIf, inputs: Inputs[ScreeningOptions], warranty: float, query: dict[str, Any]) -> list[Any]:
    """Show how many failures within warranty screening would save."""
    share = inputs.options.screened
    table = chosen.screening(share, warranty)
    row = table[table["screened"] == share].iloc[0]
    shares = {name: {"valueFormatter": {"function": "percent(params.value)"}} for name in ("screened", "saved")}
    return [
        blocks.toolbar(
            inputs.entry("screened", "Share screened out", "50%"),
            inputs.entry("warranty_months", "Warranty, months", f"{warranty:g}"),
        ),
        html.P(
            f"With these parameters, that leaves {figure(row['failures_per_system'], 3)} failures a system "
            f"within warranty, {percent(row['saved'])} fewer."
        ),
        grid(
            table,
            ["screened", "failures_per_system", "saved"],
            marked=lambda each: each["screened"] == share,
            overrides=shares,
        ),
        blocks.footer(
            "With the corrected parameters, and the same screening of spares.",
            "screening",
            query | {"screened": str(share), "warranty_months": str(warranty)},
        ),
    ]
