"""The progress card that a page shows while the forecasts of many parts are worked out, a few seconds at a time.

For only a few parts, the page simply waits.
"""

from collections.abc import Callable
from typing import Any

from dash import html

from fieldrel.analyses.population.population import Population, populations
from fieldrel.web.cards.later import Unfinished
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks

FEW_PARTS = 100  # whose forecasts a page simply waits for
SECONDS_IN_A_SLICE = 2.0  # how long one request works on forecasts before it reports its progress


def forecast_progress(
    view: View,
    left_after: Callable[[float, list[Population]], int],
    parts: list[Population] | None = None,
    *,
    work: bool = True,
    doing: str = "Forecasting",
) -> Unfinished | None:
    """Work on the selected parts' forecasts for a moment, and return a progress card if any are still missing.

    `left_after` does so many seconds of work, and returns how many parts are left. Without `work`, they are only
    counted. `parts` replace the selected ones. A few parts never get the card.
    """
    parts = populations(view.snapshot, view.selection) if parts is None else parts
    if len(parts) <= FEW_PARTS:
        return None
    left = left_after(SECONDS_IN_A_SLICE if work else 0.0, parts)
    if not left:
        return None
    progress: list[Any] = [
        html.P(f"{doing} the parts: {len(parts) - left:,} of {len(parts):,} are done.", role="status"),
        html.Progress(value=str(len(parts) - left), max=len(parts), **blocks.attributes({"aria-label": "Parts done"})),
        blocks.note("The result appears here when all are. For a quicker answer, choose some parts or a family."),
    ]
    return Unfinished(html.Section(progress, className="card waiting"))
