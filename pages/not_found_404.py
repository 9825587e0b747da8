"""What an unknown address shows."""

import dash
from dash import dcc, html

from fieldrel.web.links import link
from fieldrel.web.widgets import blocks

dash.register_page(__name__, title="Not found · fieldrel", listed=False)


def layout(**_query: str) -> html.Div:
    """Return the page for an unknown address, with a link to the overview."""
    back = dcc.Link("Go to the overview", href=link("/"), className="button")
    return html.Div([blocks.headline("There is no such page."), back], className="page")
