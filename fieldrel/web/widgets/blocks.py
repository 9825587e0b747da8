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
    """Return aria- and data- attributes as keyword arguments, since Python cannot spell their names."""
    return dict(values)


def headline(verdict: str, detail: Any = "", notes: Sequence[Any] = (), warnings: Sequence[Any] = ()) -> html.Div:
    """Return the top of a page: its verdict as the heading, then any warnings, detail and notes."""
    lines: list[Any] = [html.H1(verdict), *(notice(each, "warning") for each in warnings)]
    lines += [html.P(detail, className="detail")] if detail else []
    return html.Div([*lines, *(html.P(note, className="note") for note in notes)], className="headline")


def notice(content: Any, tone: Literal["info", "warning", "error", "success"]) -> html.Div:
    """Return a coloured box with a message."""
    return html.Div(content, className=f"notice {tone}", role="alert" if tone == "error" else "status")


def note(text: Any) -> html.P:
    """Return a paragraph of small print."""
    return html.P(text, className="note")


def empty(text: str) -> html.P:
    """Return the paragraph that a card shows when it has nothing else to show."""
    return html.P(text, className="empty")


def card(title: str) -> Callable[[Callable[P, Sequence[Any]]], Callable[P, html.Section]]:
    """Return a decorator that wraps a function's content in a titled card.

    If the function fails, its card says so and the other cards are still drawn.
    """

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
    """Lay cards out side by side where there is room, skipping any that is None."""
    return html.Div([each for each in cards if each is not None], className="row")


def tiles(figures: Sequence[tuple[str, str, str]]) -> html.Div:
    """Return a row of tiles, each with a name, a large figure and a line below it."""
    return html.Div(
        [html.Div([html.Span(name), html.Strong(value), html.Span(below)]) for name, value, below in figures],
        className="tiles",
    )


def listing(headings: Sequence[str], rows: Sequence[html.Tr]) -> html.Div:
    """Return a plain HTML table, whose cells can hold controls as a grid's cannot."""
    head = html.Thead(html.Tr([html.Th(name) for name in headings]))
    return html.Div(
        html.Table([head, html.Tbody(list(rows))], className="plain listing"), className="scrolls", tabIndex=0
    )


def toolbar(*controls: Any) -> html.Div | None:
    """Return a row of controls, skipping any that is None, or None if there is no control."""
    shown = [control for control in controls if control is not None]
    return html.Div(shown, className="toolbar") if shown else None


def chart(name: str, figure: Figure, *, leads_to: str | None = None, parts: str = "") -> html.Div:
    """Return the component that shows a Plotly figure on a page.

    A click on a point goes to `leads_to`, with the query that is first in the point's `customdata`. `parts` names the
    parts in the saved picture, where they are not those of the page.
    """
    figure["layout"]["meta"] = {"link": leads_to}
    style = {"height": figure["layout"].pop("height")}
    config: Any = CONFIG
    graph = dcc.Graph(id={"type": "chart", "name": name}, figure=figure, config=config, style=style, responsive=True)
    classes = f"chart chart-{name} linked" if leads_to else f"chart chart-{name}"
    return html.Div(graph, className=classes, **attributes({"data-parts": parts}))


def footer(how_to_read: str | None, table: str | None = None, query: Values | None = None) -> html.Div:
    """Return a card's footer, with its "How to read this" text and the download links of its table."""
    reading = html.Details([html.Summary("How to read this"), html.P(how_to_read)]) if how_to_read else html.Span()
    return html.Div([reading, downloads(f"/api/v1/tables/{table}", query) if table else None], className="card-footer")


def downloads(path: str, query: Values | None = None) -> html.Span:
    """Return the links that download a table as CSV and as Excel."""
    links = [
        html.A(name, href=link(f"{path}.{ending}", query), download="")
        for name, ending in (("CSV", "csv"), ("Excel", "xlsx"))
    ]
    return html.Span(["Download", *links], className="downloads")
