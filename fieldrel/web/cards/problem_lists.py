"""Problems as a table, each with a link to its page."""

import math
from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from fieldrel.analyses.overview.problem_list import costliest_first, problems, problems_heading
from fieldrel.analyses.problems.problem import roughly
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.money import money
from fieldrel.web.cards.later import later
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.wording import counted

ON_THE_OVERVIEW = 5
HOW_TO_READ = (
    "A problem is one cause of extra failures: some ship months, a segment such as a plant or a firmware, an event in "
    "the calendar, wear-out, or a rate worse than the goal. Units are compared with others of their age. A problem "
    "keeps its number from month to month. It is worse or fading if its last three months had clearly more or fewer "
    "extra failures than the three before. Problems are found in whole parts; a filter only hides those of other units."
)
_NUMBERS = ("Extra failures", "Extra cost", "Next 12 months")


def address(view: View, followed: TrackedProblem) -> str:
    """Return the address of a problem's page, as of the page's month."""
    part = followed.problem.part if followed.problem.part in view.snapshot.parts else None
    return link("/problem", {"part": part, "problem": followed.address, **view.values_of("as_of")})


def chip(kind: str, text: str | None = None) -> html.Span:
    """Return the small label of a trend, or of a fix's verdict."""
    return html.Span(text or kind.capitalize(), className=f"trend trend-{kind.replace(' ', '-')}")


def still_to_come(followed: TrackedProblem) -> str:
    """Return the further extra failures that are expected in a year, in few digits, or a dash if there are none."""
    more = followed.problem.more_expected
    return roughly(more) if more >= 1 else "–"


def problem_list(view: View, followed: Sequence[TrackedProblem]) -> html.Div:
    """Build a table of problems, with the trend, the stakes, the owner and the next action of each."""
    rows = [_cells(view, each) for each in followed]
    names = [name for name in rows[0] if any(row[name] for row in rows)]

    def cell(name: str, content: Any) -> Any:
        if name == "Problem":
            return html.Th(content, scope="row")
        return html.Td(content, className="number" * (name in _NUMBERS))

    head = html.Thead(html.Tr([html.Th(name, className="number" * (name in _NUMBERS)) for name in names]))
    body = html.Tbody([html.Tr([cell(name, row[name]) for name in names]) for row in rows])
    return html.Div(html.Table([head, body], className="plain problems"), className="scrolls", tabIndex=0)


def _cells(view: View, followed: TrackedProblem) -> dict[str, Any]:
    """Return one problem's cells by their headings. A column in which every cell is None is not shown."""
    problem, to_do = followed.problem, [each for each in followed.actions if not each.done_on]
    facts = [f"{counted(problem.units_exposed, 'unit')} in service", followed.status * (followed.status != "open")]
    action: Any = f"{to_do[0].text}, by {to_do[0].due}" if to_do else None
    if followed.overdue:
        action = html.Span(f"{followed.overdue[0].text}, overdue", className="overdue")
    return {
        "No.": f"#{followed.id}" if followed.id else None,
        "Problem": [
            dcc.Link(f"{problem.part}: {followed.title}", href=address(view, followed)),
            html.Span(" · ".join(filter(None, facts)), className="note"),
        ],
        "Trend": [chip(followed.trend)],
        "Extra failures": f"{round(problem.excess):,}" if problem.excess >= 0.5 else "–",
        "Extra cost": money(problem.excess_cost, 2) if math.isfinite(problem.excess_cost) else None,
        "Next 12 months": still_to_come(followed),
        "Owner": followed.owner or "Nobody",
        "Next action": action,
    }


@later
def largest_problems(view: View) -> Any:
    """Build the card of the costliest open problems, which loads after its page."""
    followed = problems(view.snapshot, view.selection)
    pressing = costliest_first([each for each in followed if each.needs_attention])
    return blocks.card(problems_heading(pressing))(_first_few)(view, pressing)


def _first_few(view: View, pressing: list[TrackedProblem]) -> list[Any]:
    """Build a table of the first few open problems, with a link to the rest."""
    more = counted(len(pressing) - ON_THE_OVERVIEW, "more open problem")
    return [
        problem_list(view, pressing[:ON_THE_OVERVIEW]) if pressing else html.P("No problem is open."),
        html.P(dcc.Link(more, href=link("/alerts", view.selection.to_query()))) if pressing[ON_THE_OVERVIEW:] else None,
        blocks.footer(HOW_TO_READ, "problems", view.selection.to_query()),
    ]


def overdue_notice(view: View, followed: Sequence[TrackedProblem]) -> html.Div | None:
    """Build the notice that lists the overdue actions, the longest overdue first, or None if there is none."""
    late = sorted(((action, each) for each in followed for action in each.overdue), key=lambda pair: pair[0].due)
    lines = [
        html.Div(
            [dcc.Link(each.short_name, href=address(view, each)), f": {action.text} ({action.owner}, due {action.due})"]
        )
        for action, each in late
    ]
    return blocks.notice([html.Strong(counted(len(late), "overdue action")), *lines], "warning") if late else None
