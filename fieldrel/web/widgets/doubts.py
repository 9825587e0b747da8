"""Questions about the records, with the way to where they are answered."""

from dash import html

from fieldrel.web.access.identity import visitor
from fieldrel.web.links import link


def answer_address(part: str, setting: str) -> str:
    return link("/data", {"ask": part, "question": setting}) + "#questions"


def answer_link(part: str, setting: str) -> html.A:
    text = "Answer this" if visitor().can_edit else "See the evidence"
    return html.A(text, href=answer_address(part, setting), className="in-place")
