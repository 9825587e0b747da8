"""One problem: its evidence, its units, its owner's work and its history."""

import dataclasses
import math
from typing import Any

from dash import dcc, html

from fieldrel.analyses.overview.problem_list import problem_named, problems
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.charts.problems import evidence_chart
from fieldrel.charts.theme import with_notes
from fieldrel.dates import month_key, month_name
from fieldrel.money import money
from fieldrel.warehouse.workspace.notes import dated_notes
from fieldrel.web.cards.phrases import phrases_card
from fieldrel.web.cards.problem import record, work
from fieldrel.web.cards.problem.retrofit import retrofit_card
from fieldrel.web.cards.problem_lists import HOW_TO_READ, chip, problem_list, still_to_come
from fieldrel.web.links import Values, link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks
from fieldrel.wording import counted, figure

MOST_LINKS = 12
_FIX_CHIPS = {"worked": "Fix worked", "not worked": "Fix failed", "too early": "Fix not yet judged"}


@register_page(__name__, "/problem", "Problem")
def content(view: View) -> Content:
    """Build the page of the chosen problem or, if none is chosen, of the chosen parts' largest one today."""
    of_parts = Selection(
        view.selection.parts, (("family", family),) if (family := view.selection.values("family")) else ()
    )
    if not (name := view.value("problem") or next((each.address for each in problems(view.snapshot, of_parts)), "")):
        return [view.headline_of_all("No problem has been found.", HOW_TO_READ, [])]
    chosen = problem_named(view.snapshot, view.selection, name)
    problem = chosen.problem
    view.show(problem.part)
    rest = [
        blocks.row(
            html.Div(work.follow_up(view, chosen), id="follow-up"), html.Div(work.actions(view, chosen), id="actions")
        ),
    ]
    if problem.part not in view.snapshot.parts:
        return [
            blocks.headline(chosen.heading, f"No records of {problem.part} are left."),
            *rest,
            record.history(chosen),
        ]
    own = Selection((problem.part,), as_of=view.selection.as_of)
    others = [
        each
        for each in problems(view.snapshot, own)
        if each.problem.part == problem.part and each.address != chosen.address
    ]
    return [
        dataclasses.replace(view, selection=own).headline_of_all(chosen.heading, state(view, chosen), []),
        html.Div([evidence(view, chosen), figures(chosen)], className="problem-top"),
        *rest,
        retrofit_card(view, chosen.address, problem.part),
        phrases_card(view, chosen),
        blocks.row(units(view, chosen), record.single_tests(view, chosen)),
        blocks.row(record.history(chosen), record.months(view, chosen)),
        blocks.card(f"Other problems of {problem.part}")(lambda: [problem_list(view, others)])() if others else None,
        work.merge_and_split(view, chosen, others),
    ]


def about(view: View, followed: TrackedProblem) -> Values:
    """Return the query that selects a problem's part, as of the page's month."""
    return {"part": followed.problem.part, **view.values_of("as_of")}


def state(view: View, followed: TrackedProblem) -> html.Span:
    """Build the line under the heading: the trend, the fix's verdict, the status and the owner."""
    assessment, problem = followed.assessment, followed.problem
    is_filtered = (
        view.selection.where or set(view.selection.parts) - {problem.part} or not view.selection.no_defect_found
    )
    remarks = {
        f"{followed.state}.": True,
        f"Raised in {month_name(problem.raised)}.": not assessment.is_withdrawn,
        "It no longer stands out.": not (assessment.stands_out or assessment.covered_by or assessment.is_withdrawn),
        "It does not stand out in today's records.": assessment.is_withdrawn,
        f"Its failures now count in #{assessment.covered_by}.": assessment.covered_by,
        "This page ignores the filters.": is_filtered,
    }
    return html.Span(
        [
            chip(followed.trend),
            chip(assessment.fix.outcome, _FIX_CHIPS[assessment.fix.outcome]) if assessment.fix else None,
            html.Span(counted(len(followed.overdue), "overdue action"), className="overdue")
            if followed.overdue
            else None,
            " ".join(remark for remark, holds in remarks.items() if holds),
        ],
        className="problem-state",
    )


def figures(followed: TrackedProblem) -> html.Div:
    """Build the tiles with what a problem has caused and what is still at stake."""
    problem = followed.problem
    bounds = f", {problem.more_range}" if problem.more_expected >= 1 else ""
    tiles = [
        (
            "Extra failures",
            f"{max(round(problem.excess), 0):,}",
            f"{problem.observed:,} against {figure(problem.expected)} expected",
        ),
        ("Extra cost", money(problem.excess_cost, 2) if math.isfinite(problem.excess_cost) else "Not known", ""),
        ("Units exposed", f"{problem.units_exposed:,}", "in service or to be installed"),
        ("Next 12 months", still_to_come(followed), f"further extra failures{bounds}"),
    ]
    return blocks.tiles(tiles)


@blocks.card("Evidence")
def evidence(view: View, followed: TrackedProblem) -> list[Any]:
    """Build the card that charts a problem's failures, with its fix and the fix's verdict."""
    problem, fix, fixed_from = followed.problem, followed.assessment.fix, followed.record.fixed_from
    marks = [(note.date, note.text) for note in dated_notes(view.snapshot, (problem.part,))]
    marks += [(fixed_from, "Fix")] if fixed_from else []
    return [
        blocks.chart("evidence", with_notes(evidence_chart(problem), marks)) if problem.evidence.months else None,
        html.P(f"{problem.summary} {problem.doubt}".strip()),
        html.P(fix.text) if fix else None,
        blocks.footer(f"The line is what {problem.against}. {HOW_TO_READ}", "problems", about(view, followed)),
    ]


@blocks.card("Containment list")
def units(view: View, followed: TrackedProblem) -> list[Any]:
    """Build the card with a problem's containment list and links to its failed units."""
    problem, query = followed.problem, about(view, followed)
    where = problem.where
    segment = {
        f"where.{name}": list(values) for name, values in (*where.filters, *followed.assessment.description.counted)
    }
    seen = zip(problem.evidence.months, problem.evidence.observed, strict=True)
    months = [month for month, failures in seen if failures and month in where.own_months]
    path, key = ("/ship-month", "ship_month") if where.is_of_units else ("/trends", "month")
    links = [
        html.Li(dcc.Link(month_name(month), href=link(path, {**query, **segment, key: month_key(month)})))
        for month in months[-MOST_LINKS:]
    ]
    listing = blocks.downloads("/api/v1/tables/problem-units", {**query, "problem": followed.address})
    return [
        html.P([f"{counted(problem.units_exposed, 'unit')} in service or still to be installed. ", listing]),
        html.H3("Failed units, by ship month" if where.is_of_units else "Failed units, by month"),
        html.Ul(links, className="months"),
    ]
