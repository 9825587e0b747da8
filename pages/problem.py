"""One problem: its evidence, its units and its history."""

from typing import Any

from dash import dcc, html

from fieldrel.analyses.overview.problem_list import TrackedProblem, problem_named, problems
from fieldrel.analyses.problems.fixes import after_the_fix
from fieldrel.analyses.problems.problem import Problem
from fieldrel.charts.problems import evidence_chart
from fieldrel.charts.theme import with_notes
from fieldrel.dates import month_key, month_name
from fieldrel.warehouse.workspace.notes import dated_notes
from fieldrel.web.cards.follow_ups import follow_up_fields, history_grid
from fieldrel.web.cards.phrases import phrases_card
from fieldrel.web.cards.problem_lists import HOW_TO_READ, problem_list
from fieldrel.web.links import Values, link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, forms
from fieldrel.wording import counted

MOST_LINKS = 12


@register_page(__name__, "/problem", "Problem")
def content(view: View) -> Content:
    """Build the page of the chosen problem, or of the largest one if none is chosen."""
    followed, parts = problems(view.snapshot, view.selection), view.selection.parts
    if view.value("problem") and len(parts) == 1:
        chosen = problem_named(view.snapshot, view.selection, parts[0], view.value("problem"))
    elif followed:
        chosen = followed[0]
    else:
        return [view.headline_of_all("No problem has been found.", HOW_TO_READ, [])]
    problem = chosen.problem
    view.show(problem.part)
    others = [each for each in followed if each.problem.part == problem.part and each.problem != problem]
    raised = f"Its failures were enough to raise it by the end of {month_name(problem.raised)}."
    return [
        view.headline_of_all(problem.summary, f"{problem.stakes} {problem.doubt}".strip(), [raised]),
        evidence(view, problem),
        phrases_card(view, problem),
        blocks.row(units(view, problem), html.Div(follow_up(view, chosen), id="follow-up")),
        blocks.card(f"Other problems of {problem.part}")(lambda: [problem_list(view, others)])() if others else None,
    ]


def about(view: View, problem: Problem) -> Values:
    """Return the query that selects a problem's part, as of the page's month."""
    return {"part": problem.part, **view.values_of("as_of")}


@blocks.card("Evidence")
def evidence(view: View, problem: Problem) -> list[Any]:
    """Build the card that charts a problem's failures and says whether a fix has worked."""
    notes = dated_notes(view.snapshot, (problem.part,))
    to_notes = dcc.Link("Add a dated note", href=link("/alerts", about(view, problem)) + "#notes")
    fix = after_the_fix(problem, notes)
    return [
        blocks.chart("evidence", with_notes(evidence_chart(problem), [(note.date, note.text) for note in notes])),
        html.P(fix)
        if fix
        else blocks.note([to_notes, " on the day of a fix, and this will say whether it has worked."]),
        blocks.footer(f"The line is what {problem.against}. {HOW_TO_READ}", "problems", about(view, problem)),
    ]


@blocks.card("Containment list")
def units(view: View, problem: Problem) -> list[Any]:
    """Build the card with a problem's containment list and links to its failed units."""
    where, query = problem.where, about(view, problem)
    segment = {f"where.{name}": list(values) for name, values in where.filters}
    seen = zip(problem.evidence.months, problem.evidence.observed, strict=True)
    months = [month for month, failures in seen if failures and month in where.own_months]
    path, key = ("/ship-month", "ship_month") if where.is_of_units else ("/trends", "month")
    links = [
        html.Li(dcc.Link(month_name(month), href=link(path, {**query, **segment, key: month_key(month)})))
        for month in months[-MOST_LINKS:]
    ]
    listing = blocks.downloads("/api/v1/tables/problem-units", {**query, "problem": where.key})
    return [
        html.P([f"{counted(problem.units_exposed, 'unit')} in service or still to be installed. ", listing]),
        html.H3("Failed units, by ship month" if where.is_of_units else "Failed units, by month"),
        html.Ul(links, className="months"),
    ]


@blocks.card("Follow-up")
def follow_up(view: View, chosen: TrackedProblem) -> list[Any]:
    """Build the card with a problem's follow-up form and history."""
    problem = chosen.problem
    address = link("/alerts/problems", {**about(view, problem), "problem": problem.where.key})
    return [
        forms.form(address, *follow_up_fields(chosen.status, chosen.owner), forms.signature(), button="Save"),
        history_grid(chosen.history),
        blocks.footer(None, "follow-ups", {"part": problem.part}),
    ]
