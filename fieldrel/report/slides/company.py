"""The slides on how the company is doing, and on single parts."""

import contextlib
import math

import numpy as np
import pandas as pd

from fieldrel.analyses.costs.spending import totals_by
from fieldrel.analyses.forecasts.three_figures import in_like_terms
from fieldrel.analyses.overview.catalogue import all_spending
from fieldrel.analyses.overview.part_assumptions import HARDLY_REPORTED
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartSummary, status_in_words
from fieldrel.analyses.population.far_dates import rows_to_chart
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.trends.rates import deciding_question, monthly_rates, recent_totals
from fieldrel.charts.theme import BLUE, GREY, INK, MUTED
from fieldrel.dates import HOURS_PER_YEAR, key_name, month_key, short_month_name
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.report import outlook
from fieldrel.report.slides.deck import HEIGHT, WIDTH, Box, Deck, Series, SlideChart
from fieldrel.report.summary import ReportSummary
from fieldrel.report.terms import CompanyTerms, has_goal_in_hours, per_hundred
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted, listed, rounded

MONTHS = 24  # in a chart
PAST_MONTHS = 12  # shown before a forecast
TABLE_ROWS = 7
FILLING_IN = "Still filling in"
_AHEAD = {"expected": "Forecast", "low": "Low", "high": "High"}


def company_slide(deck: Deck, summary: ReportSummary, terms: CompanyTerms) -> None:
    """Add the opening slide: the verdict, the year's figures, the rate by month and the worst parts."""
    company, parts = summary.overview.company, summary.overview.parts
    deck.slide(summary.title)
    deck.text(_verdicts(summary, terms), Box(0, 0, WIDTH, 0.85), 18)

    def change(name: str) -> str:
        return company.change(name) and f"{company.change(name)} on the year before"

    years = sum(each.span.years for each in parts)
    tiles = [(f"{terms.failures.capitalize()} in {company.period}", f"{company.returns:,}", change("returns"))]
    if change("hours"):  # a fleet that grows has more failures at the same rate
        tiles.append(("Time in service", company.change("hours").capitalize(), "on the year before"))
    if math.isfinite(company.cost):
        tiles.append(("Their cost", company.cost_in_words, change("cost")))
    if years:
        rate = per_hundred(sum(each.span.replacements for each in parts) / years)
        among = (
            "under warranty" if all("under warranty" in each.basis for each in parts) else "whose failures are heard of"
        )
        tiles.append(
            (terms.rate_name.capitalize(), rate, f"of {terms.units} {among}" * any(each.basis for each in parts))
        )
    deck.tiles(tiles, Box(0, 0.85, WIDTH, 1.1))
    if chart := _rate_chart(summary, terms) if years else _count_chart(summary, terms):
        deck.chart(chart, Box(0, 2.05, 5.2, HEIGHT - 2.05))
    rows = [_part_row(summary, each) for each in parts[:TABLE_ROWS]]
    of_all = f"Worst {TABLE_ROWS} of {len(parts):,}" if parts[TABLE_ROWS:] else "Part"
    headings = [of_all, "Status", "In service", "Per 100", "Goal", "Hours between", "Goal, hours", "Cost"]
    troubled = [row for row, each in enumerate(parts[:TABLE_ROWS], 1) if each.status in IN_TROUBLE]
    deck.table([headings, *rows], Box(5.4, 2.1, WIDTH - 5.4, 0), {of_all: 1.7, "Status": 1.9}, troubled)


def _verdicts(summary: ReportSummary, terms: CompanyTerms) -> list[str]:
    """Say which parts are in trouble and how many problems are open, after any warning or open question."""
    troubled = [each for each in summary.overview.parts if each.status in IN_TROUBLE]
    words = ["No problem is open."]
    if problems := summary.problems:
        cost = problems[0].problem.excess_cost
        first = f". The {'costliest' if math.isfinite(cost) else 'largest'} is" if problems[1:] else ":"
        words = [f"{counted(len(problems), 'problem is', 'problems are')} open{first} {problems[0].heading}."]
    if troubled:
        worst, part = troubled[0], summary.snapshot.parts.get(troubled[0].name)
        rate, standard = (
            terms.rate(each or 0, part.settings if part else None) for each in (worst.span.rate, worst.benchmark)
        )
        against = "a goal of" if worst.goal_rate else "the typical part’s"
        words.append(f"{worst.title} ran at {rate}, against {against} {standard.split()[0]}.")
    if others := [each.name for each in troubled[1:]]:
        words.append(f"{listed(others, most=3)} also {'need' if others[1:] else 'needs'} attention.")
    questions = [
        f"{doubt.question} Until that is answered, there is no verdict on {of}." for doubt, of in summary.questions
    ]
    return [*(each for each in summary.warnings if each != summary.snapshot.label), *questions, " ".join(words)]


def _part_row(summary: ReportSummary, part: PartSummary) -> list[str]:
    """Return a part's row of the opening table, with hours only if its goal was set in hours."""
    stored, rates = summary.snapshot.parts.get(part.name), (part.span.rate, part.goal_rate)
    figures = [per_hundred(part.span.rate), per_hundred(part.goal_rate), "", ""]
    if stored and has_goal_in_hours(stored.settings):
        figures[1:] = ["", *(rounded(HOURS_PER_YEAR / each) if each and each > 0 else "" for each in rates)]
    status = "" if part.status == "no goal" else status_in_words(part.status)
    return [
        part.name,
        status,
        f"{part.units_in_service:,}",
        *figures,
        money(part.year.cost, 3) if math.isfinite(part.year.cost) else "",
    ]


def _by_month(summary: ReportSummary, title: str, values: "pd.Series[float]", number_format: str) -> SlideChart:
    """Chart the latest of some values by month number, with the months that are hardly reported in grey."""
    values = values.loc[: summary.month].tail(MONTHS)
    is_late = values.index.isin([month for each in summary.footings.values() for month in each.hardly_reported])
    bars = {"Reported": Series(values.mask(is_late), BLUE)}
    bars |= {FILLING_IN: Series(values.where(is_late), GREY)} if is_late.any() else {}
    return SlideChart(title, [short_month_name(each) for each in values.index], bars, number_format=number_format)


def _rate_chart(summary: ReportSummary, terms: CompanyTerms) -> SlideChart:
    """Chart the rate of all the parts together by month."""
    first, sums = summary.month - MONTHS + 1, np.zeros((2, MONTHS))
    for part in summary.overview.parts:
        months = part.span.last - np.arange(len(part.totals.years))[::-1]
        sums[:, months[months >= first] - first] += np.array([part.totals.replacements, part.totals.years])[
            :, months >= first
        ]
    rates = pd.Series(100 * ratio(*sums), index=range(first, summary.month + 1))
    return _by_month(summary, terms.rate_name.capitalize(), rates.loc[rates.first_valid_index() :], "General")


def _count_chart(summary: ReportSummary, terms: CompanyTerms) -> SlideChart | None:
    """Chart the returns by month, for parts that have no time in service and so no rate."""
    returns = totals_by(all_spending(summary.snapshot, summary.selection), "month").set_index("month")["replacements"]
    months = range(summary.month - MONTHS + 1, summary.month + 1)
    values = pd.Series([returns.get(month_key(each), 0) for each in months], index=months, dtype=float)
    return _by_month(summary, f"{terms.failures.capitalize()} by month", values, "#,##0") if values.any() else None


def part_slide(deck: Deck, part: Population, terms: CompanyTerms) -> None:
    """Add a slide for one part: its monthly rate and its forecast of replacements."""
    result, span, words, ahead = monthly_rates(part), recent_totals(part), "There is no forecast.", None
    with contextlib.suppress(NotFoundError):
        words, ahead = outlook.demand(part)
    title, settings = result.verdict, part.settings[0]
    if span.hours and not deciding_question(part):
        goal = f", against a goal of {terms.rate(part.goal_rate, settings)}" if part.goal_rate else ""
        title = f"{part.title} ran at {terms.rate(span.rate, settings)} in {span.name}{goal}."
    deck.slide(title)
    deck.text([words], Box(0, 0, WIDTH, 1.2))
    rates = rows_to_chart(part, result.table)
    if not len(rates := rates[~rates["partial"]].tail(MONTHS)):
        return
    left, right = (Box(each, 1.3, WIDTH / 2, HEIGHT - 1.3) for each in (0, WIDTH / 2))
    lines = {"Rate": Series(100 * rates["rate"].where(rates["reported_share"] >= HARDLY_REPORTED), BLUE)}
    lines |= {"Goal": Series(100 * rates["goal_rate"], INK, dashed=True)} if part.goal_rate else {}
    deck.chart(SlideChart(terms.rate_name.capitalize(), list(map(key_name, rates["month"])), lines=lines), left)
    if ahead is None:
        return
    past, ahead = in_like_terms(part, rates.tail(PAST_MONTHS), ahead)
    both = pd.concat([past[["month", "replacements", "filling_in"]], ahead[["month", *_AHEAD]]], ignore_index=True)
    is_late = both["filling_in"].eq(True)
    bars = {"What happened": Series(both["replacements"].mask(is_late), MUTED)}
    bars |= {FILLING_IN: Series(both["replacements"].where(is_late), GREY)} if is_late.any() else {}
    lines = {name: Series(both[key], BLUE, key != "expected") for key, name in _AHEAD.items()}
    deck.chart(SlideChart("Replacements a month", list(map(key_name, both["month"])), bars, lines), right)
