"""The card of the phrases that set a problem's claims apart."""

import dataclasses
from typing import Any

from dash import dcc, html

from fieldrel.analyses.overview.problem_list import problem_named
from fieldrel.analyses.problems.phrases import ExampleComment, ProblemPhrases, TellingPhrase, phrases_as_of
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.web.cards.later import later
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.wording import counted

LONGEST_EXAMPLE = 300  # characters
HOW_TO_READ = (
    "A phrase is listed if it is at least twice as common in this problem's claims as in the part's other claims, "
    "and chance does not explain that. Only claims with a comment are counted, and none of another problem."
)


def phrases_card(view: View, followed: TrackedProblem) -> html.Div | None:
    """Return the card of a problem's phrases, which follows its page, or None if the part has no comments."""
    problem = followed.problem
    if not view.snapshot.parts[problem.part].has_comments:
        return None
    query = {**view.query, "part": [problem.part], "problem": [followed.address]}
    return _card(dataclasses.replace(view, query=query))


@later
@blocks.card("What the comments say")
def _card(view: View) -> list[Any]:
    """Build the table of the phrases of the problem that the view names, with their counts and examples."""
    problem = problem_named(view.snapshot, view.selection, view.value("problem")).problem
    found = phrases_as_of(view.snapshot, problem, view.selection.as_of)
    if not found.claims:
        return [blocks.empty("None of this problem's claims has a comment.")]
    if not found.phrases:
        own = counted(found.claims, "comment")
        return [
            blocks.empty(f"No phrase sets this problem's {own} apart from the part's {found.other_claims:,} others.")
        ]
    rows = [_row(problem.part, phrase, found) for phrase in found.phrases]
    return [blocks.listing(["Phrase", "This problem", "Other claims", "Examples"], rows), blocks.footer(HOW_TO_READ)]


def _row(part: str, phrase: TellingPhrase, found: ProblemPhrases) -> html.Tr:
    """Return the table's row for one phrase."""
    shares = [(phrase.claims, found.claims), (phrase.other_claims, found.other_claims)]
    return html.Tr(
        [
            html.Td(html.Strong(f"“{phrase.text}”")),
            *(
                html.Td(f"{having:,} of {claims:,} ({having / claims:.0%})", style={"whiteSpace": "nowrap"})
                for having, claims in shares
            ),
            html.Td([_example(part, each) for each in phrase.examples]),
        ]
    )


def _example(part: str, example: ExampleComment) -> html.Div:
    """Return one comment, after a link to its unit's history."""
    history = link("/data", {"part": part, "serial": example.serial_number}) + "#unit"
    text = example.comment[:LONGEST_EXAMPLE] + ("…" if len(example.comment) > LONGEST_EXAMPLE else "")
    return html.Div([dcc.Link(example.case_number or example.serial_number, href=history), f" {text}"])
