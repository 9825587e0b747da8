"""The card that Projections and Spares share, so that neither is read without the other."""

from typing import Any

from dash import html

from fieldrel.analyses.overview.one_story import beside_the_forecast
from fieldrel.errors import NotFoundError
from fieldrel.web.cards.later import later
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks


@later
def curve_and_forecast(view: View) -> Any:
    """Show next year's failures by the life curve beside the forecast's, where they can be compared."""
    try:
        said = beside_the_forecast((view.dated or view).subject)
    except NotFoundError:
        return None
    return blocks.card("The life curve beside the forecast")(lambda: [html.P(said)])()
