"""A page waits for the forecasts of a few parts. Those of many it works out a slice at a time, and says so."""

from collections.abc import Callable
from typing import Any

from dash import html

from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.runs import FEW_PARTS
from fieldrel.web.cards.later import Unfinished
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks

SECONDS_IN_A_SLICE = 2.0


def unfinished(
    view: View, left_after: Callable[[float, list[Population]], int], *, work: bool = True
) -> Unfinished | None:
    parts = populations(view.snapshot, view.selection)
    if len(parts) <= FEW_PARTS or not (left := left_after(SECONDS_IN_A_SLICE * work, parts)):
        return None
    progress: list[Any] = [
        html.P(f"Forecasting the parts: {len(parts) - left:,} of {len(parts):,} are done.", role="status"),
        html.Progress(value=str(len(parts) - left), max=len(parts), **blocks.attributes({"aria-label": "Parts done"})),
        blocks.note("The result appears here when all are. For a quicker answer, choose some parts or a family."),
    ]
    return Unfinished(html.Section(progress, className="card waiting"))
