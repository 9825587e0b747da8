"""Every part against its goal, worst first."""

import dataclasses
import functools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.alerts.alerts import Alert
from fieldrel.analyses.alerts.follow_up import FollowUps, TrackedAlert
from fieldrel.analyses.costs.years import CompanyYear, company_year
from fieldrel.analyses.overview.catalogue import summaries
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartSummary
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.totals import totals_only
from fieldrel.analyses.register.tracked import problem_states
from fieldrel.analyses.result import Result
from fieldrel.dates import month_key
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import follow_ups
from fieldrel.wording import counted, figure, listed, listed_months, percent

MOST_CAVEATS = 6  # more would not be read
COLUMNS = ["part", "status", "first_month", "last_month", "units_in_service", "hours", "replacements", "rate"]
COLUMNS += ["rate_low", "rate_high", "mtbpr_hours", "goal_rate", "benchmark_rate", "excess", "flagged_ship_months"]
COLUMNS += ["open_alerts", "hours_in_service", "cost", "excess_cost", "without_cost", "returns"]
_COUNT = re.compile(r"[\d,]+ returns?\b[^.(]*(\(.*?%\))?")


@dataclass(frozen=True)
class Overview(Result):
    """The parts' summaries, worst first, with their alerts."""

    parts: tuple[PartSummary, ...]
    alerts: dict[str, list[TrackedAlert]]  # by part
    detail: str

    @functools.cached_property
    def company(self) -> CompanyYear:
        """Return the returns and costs of all the parts together, for the last year and the one before."""
        return company_year({each.name: (each.year, each.year_before) for each in self.parts})

    def flagged(self, part: str) -> list[int]:
        """Return a part's ship months that have a current alert that nobody has dismissed, the worst first."""
        found = [each.alert for each in self.alerts[part] if each.alert.current and each.status != "dismissed"]
        return _ship_months(found)


def _ship_months(found: list[Alert]) -> list[int]:
    """Return the distinct ship months that these alerts name, the one with the most extra failures first."""
    ranked = sorted(found, key=lambda alert: alert.expected - alert.observed)
    return list(dict.fromkeys(alert.ship_month for alert in ranked if alert.ship_month is not None))


def overview(snapshot: Snapshot, selection: Selection) -> Overview:
    """Return every selected part against its goal, worst first, with its alerts and their follow-ups."""
    # What people say changes with no new version of the warehouse.
    said = tuple(follow_ups(snapshot)), problem_states(snapshot)
    return snapshot.cached(("overview", selection, said), lambda: _overview(snapshot, selection, FollowUps(*said)))


def _overview(snapshot: Snapshot, selection: Selection, followed: FollowUps) -> Overview:
    """Rank the parts' summaries, and write the overview's verdict, caveats and table."""
    found, typical = snapshot.cached(("summaries", selection), lambda: summaries(snapshot, selection))
    alerts = {each.name: followed.track(each.name, each.alerts) for each in found}

    def worst_first(part: PartSummary) -> tuple[float, float, str]:
        """Return a sort key that puts parts in trouble first, and then the largest excess of failures."""
        has_alerts = any(each.needs_attention for each in alerts[part.name])
        last = {"needs an answer": 0.5, "too few to tell": 3, "not watched": 3, "not in service": 4}
        tier = 0 if part.status in IN_TROUBLE else last.get(part.status, 1 if has_alerts else 2)
        return tier, -np.nan_to_num(part.excess if part.benchmark else part.span.rate), part.name

    ranked = tuple(sorted(found, key=worst_first))
    caveats = _caveats(found)
    if not selection.parts and (unitless := totals_only(snapshot)):
        caveats.append(f"Parts that are known only from totals are not counted here: {listed(unitless, most=3)}.")
    if typical:
        caveats.append(
            f"A part with no goal is compared with the typical part, which ran at {percent(typical)} a year."
        )
        if held := [each for each in found if not each.goal_rate and each.benchmark != typical]:
            times = listed((f"{each.name} ({figure(each.span.rate / typical)} times that)" for each in held), most=3)
            caveats.append(f"A move of the typical rate alone changes no status, so an earlier one stands for {times}.")
    result = Overview(pd.DataFrame(), "", tuple(caveats), ranked, alerts, "")
    verdict, detail = _headline(result)
    return dataclasses.replace(result, table=_table(result), verdict=verdict, detail=detail)


def _caveats(found: list[PartSummary]) -> list[str]:
    """Return the few caveats that are shared by the most parts, each written once with the names of those parts."""
    alike: dict[str, dict[str, str]] = {}
    for each in found:
        for note in each.caveats:
            alike.setdefault(_COUNT.sub("", note), {})[each.name] = note

    def said(notes: dict[str, str]) -> str:
        """Write once a caveat that several parts share, with their names unless it is the same for all parts."""
        (first, note), *others = notes.items()
        if others and _COUNT.search(note):
            return f"{first}: {note} The like holds for {listed((name for name, _ in others), most=3)}."
        return note if len(notes) == len(found) else f"{listed(notes, most=3)}: {note}"

    commonest = sorted(alike.values(), key=lambda notes: -len(notes))[:MOST_CAVEATS]
    caveats = [said(notes) for notes in commonest]
    if len(alike) > MOST_CAVEATS:
        caveats.append("Further notes on single parts are on their own pages.")
    return caveats


def _headline(result: Overview) -> tuple[str, str]:
    """Return the overview's verdict about the worst part, and a line of detail about it and the others."""
    ranked = result.parts
    if not ranked:
        return "No units match this selection.", "Clear a filter, or choose a later as-of month."
    worst, troubled = ranked[0], [each.name for each in ranked if each.status in IN_TROUBLE]
    if worst.status == "above typical" and worst.benchmark:
        verdict = (
            f"{worst.title} ran at {percent(worst.span.rate)} a year in {worst.span.name}, "
            f"{figure(worst.span.rate / worst.benchmark)} times the typical part{worst.basis and ', ' + worst.basis}."
        )
    elif troubled or worst.question or len(ranked) == 1 or not any(each.benchmark for each in ranked):
        verdict = worst.verdict
    else:
        standards = {each.benchmark for each in ranked if not each.goal_rate}
        against = []
        if any(each.goal_rate for each in ranked):
            against.append("clearly worse than its goal")
        if standards:
            lately = " has lately been" if len(standards) > 1 else ""
            against.append(f"far worse than the typical part{lately}")
        verdict = f"No part was {' or '.join(against)} in {worst.span.name}."
    details = []
    if flagged := result.flagged(worst.name):
        months = listed_months(flagged, 2)
        owner = "Its" if troubled or len(ranked) == 1 else f"{worst.name}’s"
        details.append(
            f"{owner} ship months {months} stand out." if flagged[1:] else f"{owner} ship month {months} stands out."
        )
    if others := troubled[1:]:
        details.append(
            f"{counted(len(others), 'other part')} {'need' if others[1:] else 'needs'} attention: "
            f"{listed(others, most=3)}."
        )
    return verdict, " ".join(details)


def _table(result: Overview) -> pd.DataFrame:
    """Return the overview as a table with a row for each part."""
    rows = [
        (
            each.name,
            each.status,
            month_key(each.span.first),
            month_key(each.span.last),
            each.units_in_service,
            each.span.hours,
            each.span.replacements,
            each.span.rate,
            *each.span.bounds,
            each.span.hours / each.span.replacements if each.span.hours and each.span.replacements > 0 else np.nan,
            each.goal_rate or np.nan,
            each.benchmark or np.nan,
            each.excess,
            " ".join(map(month_key, result.flagged(each.name))) or None,
            sum(tracked.needs_attention for tracked in result.alerts[each.name]),
            each.span.hours_in_service,
            each.year.cost,
            each.excess_cost,
            each.year.without_cost,
            each.year.returns,
        )
        for each in result.parts
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
