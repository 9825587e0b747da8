"""The slides of the open problems: their list, and then one for each cause."""

import math

import pandas as pd

from fieldrel.analyses.overview.problem_list import problems_verdict
from fieldrel.analyses.problems.problem import Problem, roughly
from fieldrel.analyses.register.tracked import TrackedProblem, action_in_words
from fieldrel.charts.theme import ALARM, GREY, INK
from fieldrel.dates import short_month_name
from fieldrel.money import money
from fieldrel.report.slides.deck import HEIGHT, WIDTH, Box, Deck, Point, Series, SlideChart
from fieldrel.report.summary import ReportSummary
from fieldrel.wording import listed

MOST_PROBLEMS = 12  # which is what one table has room for
MONTHS = 36  # in a chart
PAST_MONTHS = 12  # shown before a problem began
_TEXT_WIDTH = 5.6


def problem_slides(deck: Deck, summary: ReportSummary) -> None:
    """Add the list of the open problems, if there are several, and a slide for each of the costliest."""
    shown, left_out = summary.problems[:MOST_PROBLEMS], len(summary.problems) - MOST_PROBLEMS
    if shown[1:]:
        deck.slide(problems_verdict(summary.problems) + f" The workbook has the last {left_out:,}." * (left_out > 0))
        headings = ["Problem", "Trend", "Extra failures", "Extra cost", "Owner", "Next action"]
        widths = {"Problem": 4.6, "Trend": 0.9, "Owner": 1.2, "Next action": 2.4}
        deck.table([headings, *map(_row, shown)], Box(0, 0, WIDTH, HEIGHT), widths)
    for followed in shown:
        _problem_slide(deck, followed)


def _extra(problem: Problem) -> tuple[str, str]:
    """Write a problem's extra failures and their cost, which is empty if it is not known."""
    cost = money(max(problem.excess_cost, 0), 2) if math.isfinite(problem.excess_cost) else ""
    return f"{max(round(problem.excess), 0):,}", cost


def _row(followed: TrackedProblem) -> list[str]:
    """Return a problem's row of the list."""
    to_do = [f"{'Overdue: ' * each.is_overdue}{each.text}" for each in followed.actions if not each.done_on]
    return [followed.heading, followed.trend, *_extra(followed.problem), followed.owner or "Nobody", "".join(to_do[:1])]


def _problem_slide(deck: Deck, followed: TrackedProblem) -> None:
    """Add a problem's slide: what is at stake, its cause, owner and actions, and a chart of its failures."""
    problem, record, fix = followed.problem, followed.record, followed.assessment.fix
    deck.slide(followed.heading)
    failures, cost = _extra(problem)
    more = roughly(problem.more_expected) if problem.more_expected >= 1 else ""
    tiles = [
        ("Extra failures so far", failures, f"{problem.units_exposed:,} such units in service"),
        ("Their cost", cost, ""),
        ("More in the next 12 months", more, more and problem.more_range),
        ("Trend", followed.trend.capitalize(), ""),
    ]
    deck.tiles([each for each in tiles if each[1]], Box(0, 0, WIDTH, 1.1))
    actions = [Point(action_in_words(each), "Action:") for each in followed.actions if not each.done_on]
    points = [
        Point(f"{problem.summary} {problem.doubt}".strip(), "Evidence:"),
        *([Point(listed(problem.products, most=6), "Products:")] if problem.products else []),
        Point(record.root_cause or "Not recorded yet", "Root cause:"),
        Point(f"{followed.owner or 'Nobody yet'} ({followed.status})", "Owner:"),
        *(actions or [Point("None is open", "Action:")]),
        *([Point(fix.text, f"Fixed from {record.first_good_lot or record.fixed_from}:")] if fix else []),
    ]
    deck.text(points, Box(0, 1.3, _TEXT_WIDTH, HEIGHT - 1.3))
    if problem.evidence.months:
        deck.chart(_evidence_chart(problem), Box(_TEXT_WIDTH + 0.2, 1.2, WIDTH - _TEXT_WIDTH - 0.2, HEIGHT - 1.2))


def _evidence_chart(problem: Problem) -> SlideChart:
    """Chart a problem's failures against the expected ones, by ship month or by month."""
    where, evidence = problem.where, problem.evidence
    columns = {"observed": evidence.observed, "expected": evidence.expected, "own": problem.own_failures}
    first = max(min(where.first_month - PAST_MONTHS, evidence.months[-1] - MONTHS), evidence.months[0])
    table = pd.DataFrame(columns, index=list(evidence.months)).reindex(range(first, evidence.months[-1] + 1))
    others = table["observed"] - table["own"]
    bars = {"Of this problem": Series(table["own"].where(table["own"] > 0), ALARM)}
    if others.any():
        bars["Other failures"] = Series(others.where(others > 0), GREY)
    title = f"Failures by {'ship month' if where.is_of_units else 'month'}"
    if where.segment:
        title += f", of {where.units(with_months=False)}"
    months = [short_month_name(each) for each in table.index]
    return SlideChart(title, months, bars, {"Expected": Series(table["expected"], INK)})
