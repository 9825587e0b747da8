"""The pieces that pages are made of."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, ParamSpec

import flask
from dash import dcc, html

from fieldrel.charts.theme import CONFIG, Figure
from fieldrel.errors import UserError
from fieldrel.web.links import Values, link

P = ParamSpec("P")


def attributes(values: Mapping[str, object]) -> dict[str, Any]:
    """For aria- and data- attributes, whose names Python cannot spell."""
    return dict(values)


def headline(verdict: str, detail: Any = "", notes: Sequence[Any] = (), warnings: Sequence[Any] = ()) -> html.Div:
    lines: list[Any] = [html.H1(verdict), *(notice(each, "warning") for each in warnings)]
    lines += [html.P(detail, className="detail")] if detail else []
    return html.Div([*lines, *(html.P(note, className="note") for note in notes)], className="headline")


def notice(content: Any, tone: Literal["info", "warning", "error", "success"]) -> html.Div:
    return html.Div(content, className=f"notice {tone}", role="alert" if tone == "error" else "status")


def note(text: Any) -> html.P:
    return html.P(text, className="note")


def empty(text: str) -> html.P:
    return html.P(text, className="empty")


def card(title: str) -> Callable[[Callable[P, Sequence[Any]]], Callable[P, html.Section]]:
    """Makes a function's content a card, whose failure leaves the other cards standing."""

    def decorate(content: Callable[P, Sequence[Any]]) -> Callable[P, html.Section]:
        @functools.wraps(content)
        def render(*args: P.args, **kwargs: P.kwargs) -> html.Section:
            try:
                body = content(*args, **kwargs)
            except UserError as error:
                body = [empty(str(error))]
            except Exception:
                flask.current_app.logger.exception("The card '%s' failed", title)
                body = [notice("This could not be drawn. The server's log has the cause.", "error")]
            return html.Section([html.H2(title), *body], className="card")

        return render

    return decorate


def row(*cards: Any) -> html.Div:
    """Side by side where there is room."""
    return html.Div([each for each in cards if each is not None], className="row")


def listing(headings: Sequence[str], rows: Sequence[html.Tr]) -> html.Div:
    """A table whose cells hold controls, which a grid's cannot."""
    head = html.Thead(html.Tr([html.Th(name) for name in headings]))
    return html.Div(
        html.Table([head, html.Tbody(list(rows))], className="plain listing"), className="scrolls", tabIndex=0
    )


def toolbar(*controls: Any) -> html.Div | None:
    shown = [control for control in controls if control is not None]
    return html.Div(shown, className="toolbar") if shown else None


def chart(name: str, figure: Figure, *, leads_to: str | None = None, parts: str = "") -> html.Div:
    """A click on a point goes to `leads_to`, with the query that is first in the point's `customdata`.

    `parts` is for its picture, where they are not those of the page.
    """
    figure["layout"]["meta"] = {"link": leads_to}
    style = {"height": figure["layout"].pop("height")}
    config: Any = CONFIG
    graph = dcc.Graph(id={"type": "chart", "name": name}, figure=figure, config=config, style=style, responsive=True)
    return html.Div(
        graph, className=f"chart chart-{name}{' linked' * bool(leads_to)}", **attributes({"data-parts": parts})
    )


def footer(how_to_read: str | None, table: str | None = None, query: Values | None = None) -> html.Div:
    reading = html.Details([html.Summary("How to read this"), html.P(how_to_read)]) if how_to_read else html.Span()
    return html.Div([reading, downloads(f"/api/v1/tables/{table}", query) if table else None], className="card-footer")


def downloads(path: str, query: Values | None = None) -> html.Span:
    links = [
        html.A(name, href=link(f"{path}.{ending}", query), download="")
        for name, ending in (("CSV", "csv"), ("Excel", "xlsx"))
    ]
    return html.Span(["Download", *links], className="downloads")
