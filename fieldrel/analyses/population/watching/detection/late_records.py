"""Whether the log of failures started later than the product."""

import dataclasses

import numpy as np
from scipy import special

from fieldrel.analyses.population.watching.detection.evidence import (
    DECISIVE,
    SEARCHED,
    SUSPICIOUS,
    WORTH_ASKING,
    Assumption,
    GapSearch,
    on_record,
)
from fieldrel.analyses.population.watching.detection.timing import (
    ONE_SUBMISSION,
    days_in_service,
    find_piles,
    may_be_one_submission,
    pause_between_submissions,
    received_failures,
)
from fieldrel.analyses.population.watching.submissions import in_months
from fieldrel.dates import (
    date_of,
    day_number,
    first_days,
    month_name,
    month_of,
    months_of,
)
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.poisson import poisson_bounds
from fieldrel.stats.surveillance.late_log import (
    MOST_STRAYS,
    LateLog,
    Silence,
    late_log_start,
    silence_before,
    sudden_start,
)
from fieldrel.wording import counted, figure

RECENT_MONTHS = 6  # before a log's start, whose failures may still have reached it
FEWEST_DAYS = 5  # with failures, to tell how suddenly they began
MOST_SLIPS = 0.01  # the share of failures whose date may be mistyped
THIN_MONTHS = 3  # the most first months of a log that are passed over as too thin
THIN_TAIL = 0.01  # the p-value under which a month is
FIRST_DAYS = 90  # of a log, which give its rate of failures a day
MOST_MISSED = 3  # failures; a log whose first month lacks no more is taken to start with that month
USUAL_CYCLE = 3  # months


def find_log_start(records: GapSearch) -> Assumption:
    """Decide since when failures have been recorded, from the setting or the records, and apply that gap."""
    if stated := records.part.log_starts:
        if day_number(stated) > records.spells.start.min(initial=records.through):
            records.apply(log_starts=day_number(stated))
            return Assumption("log_starts", stated, "set", clue=Silence(month_of(day_number(stated)), is_known=True))
        return Assumption("log_starts", stated, "set")
    return _one_submission(records, _searched(records))


def _searched(records: GapSearch) -> Assumption:
    """Search the records for a late start of the log, and apply it if it is beyond doubt."""
    found = sudden = None
    if records.has_failures:
        found = late_log_start(*records.cells, records.ship_months, WORTH_ASKING)
        sudden = None if found and found.evidence >= DECISIVE else _sudden_start(records)
    found = max(filter(None, (found, sudden)), key=lambda each: each.evidence, default=None)
    kept = _received_long_before(records, found.at) if found else 0
    # A log that was being kept may have had a low rate, and then a real rise.
    if found is None or (kept and poisson_bounds(kept)[1] > MOST_STRAYS * found.expected):
        return _too_few_to_tell(records)
    day = _first_logged_day(records, found.at)
    said, basis = on_record(found.observed), "the later record, age for age"
    if found is sudden:
        said, basis = f"The records had {counted(found.observed, 'failure')}", "the rate since then"
    evidence = f"{said} before {month_name(found.at)}. By {basis}, there would be about {figure(found.expected)}."
    if month_of(day) > found.at:
        evidence += f" The log seems whole from {month_name(month_of(day))}."
    strength = min(found.evidence, DECISIVE) - SEARCHED
    if found.evidence < DECISIVE or kept or received_failures(records)[1].sum() < FEWEST_ODD_FAILURES:
        clue = Silence(month_of(day), (found.evidence,) * RECENT_MONTHS)
        return Assumption("log_starts", None, "default", evidence, (("log_starts", date_of(day)),), strength, clue)
    records.apply(log_starts=day)
    return Assumption("log_starts", date_of(day), "detected", evidence, clue=Silence(month_of(day), is_known=True))


def _one_submission(records: GapSearch, found: Assumption) -> Assumption:
    """Add the suspicion that the log is one submission, if all its failures came in lately and within a few days."""
    received, units = received_failures(records)
    if units.sum() < FEWEST_ODD_FAILURES or not may_be_one_submission(records):
        return found
    month = month_of(received.min() + ONE_SUBMISSION) - USUAL_CYCLE
    if month <= month_of(records.spells.start.min()) or month < month_of(records.through) - 2 * USUAL_CYCLE:
        return found
    evidence = f"All {units.sum():,} failures came in within a few days, and may be one submission of a quarter’s."
    suspected = (("log_starts", date_of(int(first_days(month)))),)
    return dataclasses.replace(found, evidence=evidence, suspected=suspected, strength=DECISIVE)


def _too_few_to_tell(records: GapSearch) -> Assumption:
    """Return the assumption that the log is whole, where a part's own records show no late start.

    A long silence before its few failures raises a suspicion all the same, if the verdict depends on it.
    """
    whole = Assumption("log_starts", None, "default", "Nothing shows that failures were recorded only later.")
    if not records.has_failures:
        return whole
    failed = records.spells.failed
    month = month_of(min(records.spells.end[failed].min(), records.through))
    silence = silence_before(*records.cells, records.ship_months, month)
    if silence.evidence_for(month) > SUSPICIOUS and (piles := find_piles(records, NONE)):
        silence = Silence(month + 1 - piles.cycle)  # the wait for the first submission
    if silence.evidence_for(month) < WORTH_ASKING or not records.changes_verdict(lambda months: months >= month):
        return dataclasses.replace(whole, clue=silence)
    since = counted(records.spells.units[failed].sum(), "failure")
    evidence = f"No failure is on record before {month_name(month)}, and {since} since."
    suspected = (("log_starts", date_of(int(first_days(month)))),)
    return Assumption("log_starts", None, "default", evidence, suspected, WORTH_ASKING - SEARCHED, silence)


def _sudden_start(records: GapSearch) -> LateLog | None:
    """Look for a late log in failures that began all at once, where their ages cannot tell.

    That is so if most returns have no ship date, or if hardly any unit has been as young since. In the second case a
    life with a sharp threshold would look the same, so the evidence is never decisive.
    """
    received, units = received_failures(records)
    days, day_of = np.unique(received, return_inverse=True)
    started = int(records.spells.start.min())
    # Most logs begin with the product, and are spared the work below.
    if len(days) < FEWEST_DAYS or days[len(days) // 20] - started < (records.through - started) / 5:
        return None
    first, exposure = days_in_service(records)
    times = in_months(np.append(days, records.through + 1)) - first
    if not (result := sudden_start(times, np.bincount(day_of, units).astype(float), exposure)):
        return None
    found, sharpness = result
    at, (time, traced) = first + found.at, records.cells
    evidence = min(found.evidence, max(sharpness, WORTH_ASKING))
    if 2 * traced.sum() > units.sum():
        is_before = records.ship_months[:, None] + np.arange(time.shape[1]) < at
        silent, later = (time * is_before).sum(axis=0), (time * ~is_before).sum(axis=0)
        if sharpness < 2 * SUSPICIOUS or 2 * silent[later > 0].sum() > silent.sum():
            return None
        evidence = min(evidence, WORTH_ASKING)
    is_likely = sharpness >= SUSPICIOUS / 2 and evidence >= WORTH_ASKING
    return LateLog(at, found.observed, found.expected, evidence) if is_likely else None


def _received_long_before(records: GapSearch, month: int) -> int:
    """Count the failures that had reached the records long before this month, or return 0 if slips explain them."""
    received, units = received_failures(records)
    early = int(units[received < first_days(month - RECENT_MONTHS)].sum())
    return early if early > max(MOST_SLIPS * units.sum(), 1) else 0


def _first_full_month(records: GapSearch, month: int) -> int:
    """Return the first month from this one on whose failures are not clearly fewer than the next months' suggest.

    With no reported dates, a log that is cut by date of receipt shows only as failures that thin out before its start.
    """
    first, days = days_in_service(records)
    spells = records.spells.where(records.spells.failed)
    failures = np.bincount(np.maximum(months_of(spells.end) - first, 0), spells.units, len(days))
    for at in range(month - first, min(month - first + THIN_MONTHS, len(days) - THIN_MONTHS)):
        following = slice(at + 1, at + 1 + THIN_MONTHS)
        share = float(ratio(days[at], days[at] + days[following].sum(), 0.0))
        if not special.betainc(failures[following].sum(), failures[at] + 1, 1 - share) < THIN_TAIL:
            break
        month += 1
    return month


def _first_logged_day(records: GapSearch, month: int) -> int:
    """Return the day from which the failure log is complete, given the month in which its failures begin.

    A log that is kept by date of receipt has only the slow reports of earlier failures, so it is whole from its first
    receipt. If receipts come in submissions, the first has the failures of the pause before it.
    """
    if pause := pause_between_submissions(records, int(first_days(month))):
        received = received_failures(records)[0]
        return int(first_days(month_of(received[received >= first_days(month)].min() - pause + ONE_SUBMISSION)))
    if (records.spells.report_delay[records.spells.failed] == NONE).all():
        ends = records.spells.end[records.spells.failed]
        # The months before a first pile are thin, but no thinner than those before the others.
        thin = month_of(ends[ends >= first_days(month - USUAL_CYCLE + 1)].min())
        month = thin if find_piles(records, int(first_days(thin))) else _first_full_month(records, month)
    first = int(first_days(month))
    failed = records.spells.where(records.spells.failed & (records.spells.end >= first))
    if records.gaps.in_whole_months or not len(failed):
        return first
    day = int((failed.end + np.maximum(failed.report_delay, 0)).min())
    a_day = failed.units[failed.end < day + FIRST_DAYS].sum() / FIRST_DAYS
    month_start = int(first_days(month_of(day)))
    return day if (day - month_start) * a_day > MOST_MISSED else month_start
