"""Questions about the records, with the way to where they are answered."""

from dash import html

from fieldrel.web.access.identity import visitor
from fieldrel.web.links import link


def answer_link(part: str, setting: str) -> html.A:
    text = "Answer this" if visitor().can_edit else "See the evidence"
    address = link("/data", {"ask": part, "question": setting}) + "#questions"
    return html.A(text, href=address, className="in-place")
