"""Problems as a list, each with a link to its evidence."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from fieldrel.analyses.overview.problem_list import TrackedProblem, costliest_first, problems, problems_heading
from fieldrel.dates import month_name
from fieldrel.web.cards.later import later
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.wording import counted

ON_THE_OVERVIEW = 3
HOW_TO_READ = (
    "A problem is one cause of extra failures: a run of ship months, a segment such as a plant or a firmware, an "
    "event in the calendar, wear-out, or a rate worse than the goal. Units are compared with others of their age, "
    "allowing for the season and for ordinary scatter between lots. Problems are found in whole parts; a filter only "
    "hides those of other units."
)


def problem_list(view: View, followed: Sequence[TrackedProblem]) -> html.Ul:
    """Build a list of problems, each with what is at stake and a link to its evidence."""

    def item(each: TrackedProblem) -> html.Li:
        problem = each.problem
        query = {"part": problem.part, "problem": problem.where.key, **view.values_of("as_of")}
        facts = [problem.stakes, f"Raised in {month_name(problem.raised)}.", f"{each.state}." if each.history else ""]
        return html.Li(
            [
                html.Div([problem.summary, " ", dcc.Link("Evidence", href=link("/problem", query))]),
                html.Div(" ".join(filter(None, facts)), className="note"),
            ],
            className="attention" if each.needs_attention else "",
        )

    return html.Ul([item(each) for each in followed], className="alerts problems")


@later
def largest_problems(view: View) -> Any:
    """Build the card of the costliest open problems, which loads after its page."""
    pressing = costliest_first([each for each in problems(view.snapshot, view.selection) if each.needs_attention])
    return blocks.card(problems_heading(pressing))(_first_few)(view, pressing)


def _first_few(view: View, pressing: list[TrackedProblem]) -> list[Any]:
    """Build a list of the first few open problems, with a link to the rest."""
    more = counted(len(pressing) - ON_THE_OVERVIEW, "more open problem")
    return [
        problem_list(view, pressing[:ON_THE_OVERVIEW]) if pressing else html.P("No problem is open."),
        html.P(dcc.Link(more, href=link("/alerts", view.selection.to_query()))) if pressing[ON_THE_OVERVIEW:] else None,
        blocks.footer(HOW_TO_READ, "problems", view.selection.to_query()),
    ]
