"""Slow cards, which follow in a request of their own so that the rest of the page need not wait."""

from collections.abc import Callable
from typing import Any, NamedTuple

import dash
from dash import MATCH, Input, Output, dcc, html

from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import NotFoundError, UserError
from fieldrel.web.state import app_state
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.terms import explain

_CARDS: dict[str, Callable[[View], Any]] = {}


class Unfinished(NamedTuple):
    """What a slow card returns to be asked again, with the content to show meanwhile."""

    meanwhile: Any


def later(card: Callable[[View], Any]) -> Callable[..., html.Div]:
    """Decorate a slow card, so that the page shows a placeholder and fetches the card in a second request."""
    name = f"{card.__module__}-{card.__name__}".replace(".", "-")
    _CARDS[name] = card

    def placeholder(view: View, *, now: bool = False) -> html.Div:
        """Return the card's placeholder or, with `now`, the card itself.

        `now` is for someone who is using the card's own controls, and would lose their place.
        """
        if now and not isinstance(shown := card(view), Unfinished):
            return html.Div(shown, className="later")
        asked: dict[str, Any] = {
            "name": name,
            "path": view.path,
            "query": dict(view.query),
            "version": view.snapshot.version,
        }
        asked["explained"] = view.explained
        waiting = html.Section(blocks.empty("Working this out…"), className="card waiting")
        place = html.Div(waiting, id={"type": "later", "name": name}, className="later")
        return html.Div([dcc.Store(id={"type": "later-asked", "name": name}, data=asked), place], className="later")

    return placeholder


def render_later(asked: dict[str, Any]) -> Any:
    """Draw the slow card that a placeholder has asked for, unless the data has changed since."""
    try:
        with app_state().warehouse.snapshot() as snapshot:
            if snapshot.version != asked["version"]:
                return blocks.notice("The data has just changed. Reload the page to see this too.", "info")
            view = View(snapshot, asked["path"], asked["query"], Selection.from_query(asked["query"]))
            if isinstance(card := _CARDS[asked["name"]](view), Unfinished):
                again = dict(asked, round=asked.get("round", 0) + 1)
                dash.set_props({"type": "later-asked", "name": asked["name"]}, {"data": again})
                return card.meanwhile
            explain(card, list(asked.get("explained", ())))
            return card
    except NotFoundError as error:
        return blocks.notice(str(error), "info")
    except UserError:
        return blocks.notice("This could not be worked out. Reload the page.", "error")


def install(app: dash.Dash) -> None:
    """Register the callback that draws slow cards after their page."""
    app.callback(
        Output({"type": "later", "name": MATCH}, "children"), Input({"type": "later-asked", "name": MATCH}, "data")
    )(render_later)
