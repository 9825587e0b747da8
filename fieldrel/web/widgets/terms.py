"""Explains each term of the glossary in the first block of a page that uses it."""

from collections.abc import Iterator
from typing import Any

from dash import html
from dash.development.base_component import Component

from fieldrel.glossary import TERMS, terms_in

_BLOCKS = {"headline", "card"}


def explain(content: Any, explained: list[str], pending: str = "") -> str:
    """Insert each glossary term's definition into the first headline or card that uses the term.

    The terms are added to `explained`. Words outside any such block wait for the next one, and are returned.
    """
    for node in _nodes(content):
        if _BLOCKS.isdisjoint(str(getattr(node, "className", "")).split()):
            pending = explain(getattr(node, "children", None), explained, " ".join([pending, *_labels(node)]))
            continue
        if terms := terms_in(" ".join([pending, *_words(node)]), but=explained):
            lines = [html.Span([html.Dfn(term), f": {TERMS[term]}"]) for term in terms]
            is_footed = getattr(node.children[-1], "className", "") == "card-footer"
            position = len(node.children) - 1 if is_footed else len(node.children)
            node.children.insert(position, html.P(lines, className="note terms"))
            explained += terms
        pending = ""
    return pending


def _nodes(content: Any) -> Iterator[Any]:
    """Yield the Dash components in a nested list, without going into their children."""
    if isinstance(content, list | tuple):
        for each in content:
            yield from _nodes(each)
    elif isinstance(content, Component):
        yield content


def _labels(node: Any) -> Iterator[str]:
    """Yield the texts that a component shows beside its children: label, column headings, axes and legend."""
    yield str(getattr(node, "label", ""))
    yield from (column["headerName"] for column in getattr(node, "columnDefs", ()))
    if figure := getattr(node, "figure", None):
        yield from (figure["layout"][axis]["title"]["text"] for axis in ("xaxis", "yaxis"))
        yield from (trace.get("name", "") for trace in figure["data"])


def _words(content: Any) -> Iterator[str]:
    """Yield all the visible text in some content, leaving out what is folded away, as "How to read this" is."""
    if isinstance(content, str):
        yield content
    elif isinstance(content, list | tuple):
        for each in content:
            yield from _words(each)
    elif isinstance(content, Component) and not isinstance(content, html.Details):
        yield from _labels(content)
        yield from _words(getattr(content, "children", None))
