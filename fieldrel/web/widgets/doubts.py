"""The link from an open question about a part's records to the place where it is answered."""

from dash import html

from fieldrel.web.access.identity import visitor
from fieldrel.web.links import link


def answer_link(part: str, setting: str) -> html.A:
    """Return a link to the Data page's question about one setting of a part."""
    text = "Answer this" if visitor().can_edit else "See the evidence"
    address = link("/data", {"ask": part, "question": setting}) + "#questions"
    return html.A(text, href=address, className="in-place")
