"""Whether reports of failures come late, by their reported dates or by what the last months lack."""

import dataclasses

import numpy as np

from fieldrel.analyses.population.watching.detection.evidence import (
    SEARCHED,
    WORTH_ASKING,
    Assumption,
    GapSearch,
)
from fieldrel.analyses.population.watching.detection.timing import (
    LONGEST_MONTH,
    days_in_service,
    find_piles,
    may_be_one_submission,
    received_failures,
)
from fieldrel.analyses.population.watching.reports import Receipts, Reports, backlog_day
from fieldrel.analyses.population.watching.submissions import CYCLES
from fieldrel.analyses.population.watching.warranty import at_ages
from fieldrel.arrays import Floats
from fieldrel.dates import (
    DAYS_PER_MONTH,
    first_days,
    month_of,
    months_of,
)
from fieldrel.ledger.codes import NONE
from fieldrel.stats.surveillance.filling_in import PAST_MONTHS, LastMonths
from fieldrel.wording import counted, figure, percent

# The share of their failures under which the last months suggest late reports, and the standard errors that it takes.
SHORTFALL = (1 / 2, 3.5)
FAINT_SHORTFALL = (2 / 3, 2.75)  # is enough where the verdict depends on it


def find_report_delay(records: GapSearch) -> Assumption:
    """Decide how late failures are reported, from the setting or the reported dates, and apply that gap."""
    if (stated := records.part.report_delay_days) == 0:
        return Assumption("report_delay_days", stated, "set")
    reports = _reports(records)
    if reports.mean_undated and not (reports.piles or reports.dated_share(records.through)):
        reports = _as_last_months_show(records, reports)
    delay, piles = reports.as_of(records.through), reports.piles
    if len(delay.reported_by_now) > 1:
        records.apply(reports=reports)
    mean, said = reports.mean_undated or 0.0, []
    if reports.speak_for_all(records.through):
        mean = delay.mean_days
        said.append(
            f"By the reported dates of {counted(reports.dated(records.through), 'failure')}, half are on record "
            f"within {counted(delay.days_for(0.5), 'day')}, and 95% within {delay.days_for(0.95):,}."
        )
        if reports.cycle:
            said.append(f"Many are sent in together, once {CYCLES[reports.cycle]}.")
    if piles:
        mean += piles.mean_days
        said.append(
            f"About {percent(piles.shares.sum())} of failures seem to be dated by their submission, once "
            f"{CYCLES[piles.cycle]}."
        )
    if said:
        return Assumption("report_delay_days", round(mean, 1), "detected", " ".join(said))
    if stated is not None:
        return Assumption("report_delay_days", stated, "set")
    return _suspected_delay(records)


def _reports(records: GapSearch) -> Reports:
    """Gather the part's failures since the log began with their delays, and look for a cycle in which they come."""
    spells, since, through = records.spells, records.gaps.log_starts or NONE, records.through
    failed = spells.failed & (spells.end >= since)
    days, units = spells.end[failed].astype(np.int64), spells.units[failed]
    stated = records.part.report_delay_days
    reports = Reports(days, spells.report_delay[failed], units, stated, records.latest, since=since)
    if not records.has_failures:
        return reports
    if since != NONE and may_be_one_submission(records) and since < received_failures(records)[0].min() - LONGEST_MONTH:
        # It is a backlog, whose delays say nothing of what is still to come.
        return dataclasses.replace(reports, delay=np.full(len(days), NONE))

    receipts = None
    is_received = spells.failed & (spells.report_delay != NONE) & (spells.end + spells.report_delay >= since)
    if (is_received & ~failed).any() and backlog_day(*received_failures(records)) is None:
        first, served = days_in_service(records)
        month = months_of(np.arange(int(first_days(first)), through + 1)) - first
        own = spells.end[is_received].astype(np.int64), spells.report_delay[is_received], spells.units[is_received]
        receipts = Receipts(since, *own, served[month] / DAYS_PER_MONTH, through)
    piles = find_piles(records, since)
    if piles and stated:  # the wait for the submission is part of the stated delay
        stated = max(stated - piles.mean_days, 0) if piles.shares.sum() < 1 / 2 else None
    cycle = reports.find_cycle(through)
    return dataclasses.replace(reports, mean_undated=stated, cycle=cycle, piles=piles, receipts=receipts)


def _last_months(records: GapSearch, assumed: Floats | None = None) -> LastMonths | None:
    """Return the failures of the part's last months with those that were due, or None if none was before them."""
    if not records.has_failures:
        return None
    return LastMonths.of(*records.cells, records.ship_months, month_of(records.through + 1) - 1, assumed)


def _as_last_months_show(records: GapSearch, reports: Reports) -> Reports:
    """Let the last months' own counts say how much of each is in, where they contradict the stated mean delay.

    They do so where claims are sent in together: just before a submission more is missing, and just after it less.
    """
    month = month_of(records.through + 1)
    assumed = reports.as_of(records.through).completeness(month - np.arange(PAST_MONTHS + 1))
    last = _last_months(records, assumed)
    if not (last and last.contradict(assumed)):
        return reports
    shares = last.shares_in()
    days = np.arange(records.latest, int(first_days(month + 1 - len(shares))) - 1, -1)
    return dataclasses.replace(reports, undated_by_now=np.append(shares[np.maximum(month - months_of(days), 0)], 1))


def _suspected_delay(records: GapSearch) -> Assumption:
    """Return the assumption that reports are prompt, with a suspicion if the last months have far too few failures.

    That also sets `records.unsettled`, so that the search for a warranty's end passes over those months.
    """
    prompt = Assumption("report_delay_days", 0.0, "default", "Too few failures have a reported date to tell.")
    if not (last := _last_months(records)):
        return prompt
    suspicion, shares = suspicion_of_delay(last), last.shares_in()
    if not suspicion and (faint := suspicion_of_delay(last, FAINT_SHORTFALL)):
        now = month_of(records.through + 1)
        if records.changes_verdict(lambda months: at_ages(np.append(shares, 1), now - months)):
            suspicion = dataclasses.replace(faint, strength=WORTH_ASKING - SEARCHED)
    if suspicion:
        records.unsettled = int(np.count_nonzero(shares[1:] < 1)) + 1
    return suspicion or dataclasses.replace(prompt, clue=last)


def suspicion_of_delay(last: LastMonths, limits: tuple[float, float] = SHORTFALL) -> Assumption | None:
    """Return the suspicion of late reports that some last months raise, or None if they have enough failures."""
    if not (short := last.shortfall(*limits)):
        return None
    months = "whole month has" if short.months == 1 else f"{short.months} whole months have"
    evidence = (
        f"The last {months} {counted(short.observed, 'failure')}, where earlier months, age for age, "
        f"suggest {figure(short.expected)}."
    )
    suspected = (("report_delay_days", float(round(last.days_missing()))),)
    return Assumption("report_delay_days", 0.0, "default", evidence, suspected, short.evidence - SEARCHED, last)
