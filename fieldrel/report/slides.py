"""The monthly review: a summary, then a slide for each problem and each part in trouble."""

import contextlib
import math

import numpy as np
import pandas as pd

from fieldrel.analyses.costs.spending import totals_by
from fieldrel.analyses.overview.catalogue import all_spending
from fieldrel.analyses.overview.part_assumptions import HARDLY_REPORTED
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, status_in_words
from fieldrel.analyses.population.far_dates import rows_to_chart
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.analyses.trends.rates import monthly_rates
from fieldrel.charts.theme import ALARM, BLUE, GREY, INK, MUTED
from fieldrel.dates import month_key, parse_month
from fieldrel.errors import NotFoundError
from fieldrel.glossary import TERMS, terms_in
from fieldrel.money import money, with_currency
from fieldrel.report import outlook
from fieldrel.report.deck import BOTTOM, MARGIN, TOP, WIDTH, Box, Deck, Series, SlideChart, add_chart, add_table
from fieldrel.report.summary import MOST_LISTED, ReportSummary
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import percent

MONTHS = 36  # in a chart
PAST_MONTHS = 12  # shown before a problem began, or before a forecast
MOST_OVERDUE = 3  # on the opening slide; each problem's own slide has all of its actions
TABLE_ROWS = 12  # of the table of parts
LEFT = Box(MARGIN, TOP, 5.3, BOTTOM - TOP)
RIGHT = Box(6.0, TOP, WIDTH - MARGIN - 6.0, BOTTOM - TOP)
UPPER = Box(MARGIN, TOP - 0.1, WIDTH - 2 * MARGIN, 1.3)
LOWER = [Box(left, 2.75, WIDTH / 2 - MARGIN, BOTTOM - 2.75) for left in (MARGIN, WIDTH / 2)]
FILLING_IN = "Still filling in"
_AHEAD = {"expected": "Forecast", "low": "Low", "high": "High"}


def to_slides(snapshot: Snapshot, summary: ReportSummary) -> bytes:
    """Build the monthly review as the content of a .pptx file."""
    deck = Deck(summary.title, "  ·  ".join([summary.title, *filter(None, [snapshot.label])]))
    chosen = {each.name: each for each in populations(snapshot, summary.selection)}
    _summary(deck, snapshot, summary)
    _parts(deck, summary)
    for followed in summary.problems[:MOST_LISTED]:
        _problem(deck, followed)
    for name in summary.detailed:
        _part(deck, chosen[name])
    notes = list(summary.small_print)
    if len(summary.problems) > MOST_LISTED:
        notes.append(f"The slides have the first {MOST_LISTED} of {len(summary.problems):,} open problems.")
    deck.slide("The data that this rests on", [*notes, "Rates are replacements for each unit and year in service."])
    return deck.to_bytes()


def _explained(*texts: str, title: str = "") -> list[str]:
    """Return the texts that are not empty, followed by a definition of each technical term in them."""
    points = list(filter(None, texts))
    return points + [f"{term}: {TERMS[term]}" for term in terms_in(" ".join([title, *points]))]


def _summary(deck: Deck, snapshot: Snapshot, summary: ReportSummary) -> None:
    """Add the opening slide: the verdict, the causes, and a chart of cost or returns by month."""
    company, warnings = summary.overview.company, [each for each in summary.warnings if each != snapshot.label]
    questions = [
        f"{doubt.question} Until that is answered, there is no verdict on {of}." for doubt, of in summary.questions
    ]
    points = [*warnings, summary.verdict, *questions, summary.causes if summary.problems else "No problem is open."]
    points += [" ".join([company.verdict, *company.notes]), summary.news]
    points += [f"Overdue: {each}" for each in summary.overdue[:MOST_OVERDUE]]
    slide = deck.slide(summary.title, _explained(*points), LEFT._replace(width=6.2))
    by_month = totals_by(all_spending(snapshot, summary.selection), "month").set_index("month")
    if not len(by_month) or (first := parse_month(by_month.index[0])) > summary.month:
        return
    months, has_cost = range(max(first, summary.month - MONTHS + 1), summary.month + 1), math.isfinite(company.cost)
    values = by_month["cost" if has_cost else "replacements"].reindex(
        [month_key(each) for each in months], fill_value=0
    )
    is_late = np.isin(months, [month for each in summary.footings.values() for month in each.hardly_reported])
    bars = {"Cost" if has_cost else "Returns": Series(values.mask(is_late), BLUE)}
    if is_late.any():
        bars[FILLING_IN] = Series(values.where(is_late), GREY)
    title = "Returns by month"
    if has_cost:
        title = with_currency("Known cost by month" if company.is_floor else "Cost by month")
    add_chart(slide, SlideChart(title, months, bars, number_format="#,##0"), RIGHT._replace(left=6.8, width=6.0))


def _parts(deck: Deck, summary: ReportSummary) -> None:
    """Add the slide with the table of the worst parts."""
    parts, has_cost = summary.overview.parts[:TABLE_ROWS], math.isfinite(summary.overview.company.cost)
    standard = " or ".join(dict.fromkeys("goal" if each.goal_rate else "typical" for each in parts))
    rows = [["Part", "Status", "Rate a year", "Goal", "Returns", "In service", "Cost", f"Cost over {standard}"]]
    for each in parts:
        rates = (
            percent(rate, 3) if rate is not None and math.isfinite(rate) else ""
            for rate in (each.span.rate, each.goal_rate)
        )
        costs = money(each.year.cost), money(each.excess_cost) if each.excess_cost > 0 else ""
        rows.append(
            [
                each.name,
                status_in_words(each.status),
                *rates,
                f"{each.span.replacements:,}",
                f"{each.units_in_service:,}",
                *costs,
            ]
        )
    of_all = f"The {len(parts)} worst of {len(summary.overview.parts):,} parts"
    title = f"{of_all if summary.overview.parts[TABLE_ROWS:] else 'Parts'} in {summary.overview.company.period}"
    filled = [
        column for column in zip(*(row if has_cost else row[:-2] for row in rows), strict=True) if any(column[1:])
    ]
    add_table(deck.slide(title), list(zip(*filled, strict=True)), 2, [each.status in IN_TROUBLE for each in parts])


def _problem(deck: Deck, followed: TrackedProblem) -> None:
    """Add a slide for one problem: its description, its owner and a chart of its failures."""
    problem, where, evidence = followed.problem, followed.problem.where, followed.problem.evidence
    state, *work = followed.work
    points = _explained(
        problem.summary, followed.stakes, problem.doubt, f"{followed.trend.capitalize()}. {state}", *work
    )
    slide = deck.slide(
        f"{problem.part}: {followed.title}" + (f" (#{followed.id})" if followed.id else ""), points, LEFT
    )
    if not evidence.months:
        return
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
    add_chart(slide, SlideChart(title, table.index.tolist(), bars, {"Expected": Series(table["expected"], INK)}), RIGHT)


def _part(deck: Deck, part: Population) -> None:
    """Add a slide for one part: its monthly rate and its forecast of replacements."""
    result, words, ahead = monthly_rates(part), "There is no forecast.", None
    with contextlib.suppress(NotFoundError):
        words, ahead = outlook.demand(part)
    slide = deck.slide(result.verdict, _explained(words, title=result.verdict), UPPER, bullets=False)
    rates = rows_to_chart(part, result.table)
    rates = rates[~rates["partial"]].tail(MONTHS)
    if not len(rates):
        return
    lines = {"Rate": Series(rates["rate"].where(rates["reported_share"] >= HARDLY_REPORTED), BLUE)}
    if part.goal_rate:
        lines["Goal"] = Series(rates["goal_rate"], INK, dashed=True)
    months = [parse_month(each) for each in rates["month"]]
    add_chart(
        slide, SlideChart("Replacements a year, for each unit", months, lines=lines, number_format="0.0%"), LOWER[0]
    )
    if ahead is None:
        return
    past = rates.tail(PAST_MONTHS)
    both = pd.concat([past[["month", "replacements", "filling_in"]], ahead[["month", *_AHEAD]]], ignore_index=True)
    is_late = both["filling_in"].eq(True)
    bars = {"What happened": Series(both["replacements"].mask(is_late), MUTED)}
    if is_late.any():
        bars[FILLING_IN] = Series(both["replacements"].where(is_late), GREY)
    lines = {name: Series(both[key], BLUE, key != "expected") for key, name in _AHEAD.items()}
    add_chart(
        slide, SlideChart("Replacements a month", [parse_month(each) for each in both["month"]], bars, lines), LOWER[1]
    )
