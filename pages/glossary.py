"""Every term that the pages explain, in one place."""

from dash import html

from fieldrel.glossary import TERMS
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks


@register_page(__name__, "/glossary", "Glossary", needs_calendar=False)
def content(view: View) -> Content:
    """Return the Glossary page, with every term and its definition."""
    view.explained.extend(TERMS)
    entries = [each for term in sorted(TERMS, key=str.casefold) for each in (html.Dt(term), html.Dd(TERMS[term]))]
    return [blocks.headline("What the words mean."), html.Section(html.Dl(entries), className="card glossary")]
