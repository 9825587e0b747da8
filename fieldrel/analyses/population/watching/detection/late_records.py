"""Whether the log started late, and whether reports come late."""

import dataclasses

import numpy as np
from scipy import special

from fieldrel.analyses.population.watching.detection.evidence import (
    DECISIVE,
    SUSPICIOUS,
    Assumption,
    GapSearch,
    on_record,
)
from fieldrel.analyses.population.watching.reports import Receipts, Reports, backlog_day
from fieldrel.analyses.population.watching.submissions import CYCLES, Piles, in_months
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, date_of, day_number, first_days, month_name, month_of, months_of
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.poisson import poisson_bounds
from fieldrel.stats.surveillance.late_log import MOST_STRAYS, LateLog, late_log_start, sudden_start
from fieldrel.wording import counted, figure, percent

RECENT_MONTHS = 6  # in which failures may still be missing
PAST_MONTHS = 18  # from which the rates are taken that the recent months are compared with
WORTH_ASKING = 6.5  # the evidence for a late log that raises the question, which chance gives 1 part in 500
SEARCHED = 2.5  # taken off a log-likelihood ratio for a Bayes factor, since the gap was fitted to the same failures
FEWEST_DAYS = 5  # with failures, to tell how suddenly they began
MOST_SLIPS = 0.01  # the share of failures whose date may be mistyped
LAST_MOMENT = 0.999  # of a month
THIN_MONTHS = 3  # the most first months of a log that are passed over as too thin
THIN_TAIL = 0.01  # the p-value under which a month is
FIRST_DAYS = 90  # of a log, which give its rate of failures a day
MOST_MISSED = 3  # failures; a log whose first month lacks no more is taken to start with that month
LOWEST_SHARE = 0.5  # of its expected failures, below which the last month suggests late reports
STANDARD_ERRORS = 3.5  # by which it must also fall short, beyond the part's own scatter
FILLED_SHARE = 0.9  # a month with this much of its expected failures is no longer filling in


def find_log_start(records: GapSearch) -> Assumption:
    """Decide since when failures have been recorded, from the setting or the records, and apply that gap."""
    if stated := records.part.log_starts:
        if day_number(stated) > records.spells.start.min(initial=records.through):
            records.apply(log_starts=day_number(stated))
        return Assumption("log_starts", stated, "set")
    found = sudden = None
    if records.has_failures:
        found = late_log_start(*records.cells, records.ship_months, WORTH_ASKING)
        sudden = None if found and found.evidence >= DECISIVE else _sudden_start(records)
    found = max(filter(None, (found, sudden)), key=lambda each: each.evidence, default=None)
    kept = _received_long_before(records, found.at) if found else 0
    # A log that was being kept may have had a low rate, and then a real rise.
    if found is None or (kept and poisson_bounds(kept)[1] > MOST_STRAYS * found.expected):
        return Assumption("log_starts", None, "default", "Nothing shows that failures were recorded only later.")
    day = _first_logged_day(records, found.at)
    said, basis = on_record(found.observed), "the later record, age for age"
    if found is sudden:
        said, basis = f"The records had {counted(found.observed, 'failure')}", "the rate since then"
    evidence = f"{said} before {month_name(found.at)}. By {basis}, there would be about {figure(found.expected)}."
    if month_of(day) > found.at:
        evidence += f" The log seems whole from {month_name(month_of(day))}."
    strength = min(found.evidence, DECISIVE) - SEARCHED
    if found.evidence < DECISIVE or kept or _received(records)[1].sum() < FEWEST_ODD_FAILURES:
        return Assumption("log_starts", None, "default", evidence, (("log_starts", date_of(day)),), strength)
    records.apply(log_starts=day)
    return Assumption("log_starts", date_of(day), "detected", evidence)


def _received(records: GapSearch) -> tuple[Ints, Ints]:
    """Return the day on which each row of failures reached the records, and its number of failures."""
    spells, failed = records.spells, records.spells.failed
    return spells.end[failed].astype(np.int64) + np.maximum(spells.report_delay[failed], 0), spells.units[failed]


def _in_service(records: GapSearch) -> tuple[int, Floats]:
    """Return the first month with units, and their days in service in each month from it, were the last one whole."""
    months = np.arange(month_of(records.spells.start.min()), month_of(records.through) + 1)
    days = records.table().by_month("recorded_days", months)[0]
    days[-1] /= in_months([records.through + 1])[0] - months[-1]
    return int(months[0]), days


def _sudden_start(records: GapSearch) -> LateLog | None:
    """Look for a late log in failures that began all at once, where their ages cannot tell.

    That is so if most returns have no ship date, or if hardly any unit has been as young since. In the second case a
    life with a sharp threshold would look the same, so the evidence is never decisive.
    """
    received, units = _received(records)
    days, day_of = np.unique(received, return_inverse=True)
    started = int(records.spells.start.min())
    # Most logs begin with the product, and are spared the work below.
    if len(days) < FEWEST_DAYS or days[len(days) // 20] - started < (records.through - started) / 5:
        return None
    first, exposure = _in_service(records)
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
    received, units = _received(records)
    early = int(units[received < first_days(month - RECENT_MONTHS)].sum())
    return early if early > max(MOST_SLIPS * units.sum(), 1) else 0


def _first_full_month(records: GapSearch, month: int) -> int:
    """Return the first month from this one on whose failures are not clearly fewer than the next months' suggest.

    With no reported dates, a log that is cut by date of receipt shows only as failures that thin out before its start.
    """
    first, days = _in_service(records)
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
    receipt.
    """
    if (records.spells.report_delay[records.spells.failed] == NONE).all():
        month = _first_full_month(records, month)
    first = int(first_days(month))
    failed = records.spells.where(records.spells.failed & (records.spells.end >= first))
    if records.gaps.in_whole_months or not len(failed):
        return first
    day = int((failed.end + np.maximum(failed.report_delay, 0)).min())
    a_day = failed.units[failed.end < day + FIRST_DAYS].sum() / FIRST_DAYS
    month_start = int(first_days(month_of(day)))
    return day if (day - month_start) * a_day > MOST_MISSED else month_start


def find_report_delay(records: GapSearch) -> Assumption:
    """Decide how late failures are reported, from the setting or the reported dates, and apply that gap."""
    if (stated := records.part.report_delay_days) == 0:
        return Assumption("report_delay_days", stated, "set")
    reports = _reports(records)
    delay, piles = reports.as_of(records.through), reports.piles
    if len(delay.reported_by_now) > 1:
        records.apply(reports=reports)
    mean, said = stated or 0.0, []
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
    unknown = Assumption("report_delay_days", 0.0, "default", "Too few failures have a reported date to tell.")
    return _suspected_delay(records) or unknown


def _reports(records: GapSearch) -> Reports:
    """Gather the part's failures since the log began with their delays, and look for a cycle in which they come."""
    spells, since, through = records.spells, records.gaps.log_starts or NONE, records.through
    failed = spells.failed & (spells.end >= since)
    days, units = spells.end[failed].astype(np.int64), spells.units[failed]
    reports = Reports(
        days, spells.report_delay[failed], units, records.part.report_delay_days, records.latest, since=since
    )
    if not records.has_failures:
        return reports

    receipts = None
    is_received = spells.failed & (spells.report_delay != NONE) & (spells.end + spells.report_delay >= since)
    if (is_received & ~failed).any() and backlog_day(*_received(records)) is None:
        first, served = _in_service(records)
        month = months_of(np.arange(int(first_days(first)), through + 1)) - first
        own = spells.end[is_received].astype(np.int64), spells.report_delay[is_received], spells.units[is_received]
        receipts = Receipts(since, *own, served[month] / DAYS_PER_MONTH, through)
    # Where only the month is known, its claims are taken to be sent in at its end.
    times = months_of(days).astype(float) + LAST_MOMENT if records.gaps.in_whole_months else in_months(days + 0.5)
    piles = Piles.of(times, units, through, lambda: _in_service(records))
    return dataclasses.replace(reports, cycle=reports.find_cycle(through), piles=piles, receipts=receipts)


def _suspected_delay(records: GapSearch) -> Assumption | None:
    """Return a suspicion of late reports if the last months have far too few failures, and otherwise None.

    With no reported dates, that is the only way in which late reports show. It also sets `records.unsettled`, so that
    the search for a warranty's end passes over those months.
    """
    if not records.has_failures:
        return None
    days, failures = records.cells
    back = month_of(records.through + 1) - 1 - records.ship_months[:, None] - np.arange(days.shape[1])
    settled, recent = (back >= RECENT_MONTHS // 2) & (back < PAST_MONTHS), (back >= 0) & (back < PAST_MONTHS)
    if not (failures * days)[settled].any():
        return None
    due = days * ratio((failures * settled).sum(axis=0), (days * settled).sum(axis=0), 0.0)
    had, expected, time = (np.bincount(back[recent], each[recent], PAST_MONTHS) for each in (failures, due, days))
    # Where few lots have reached an age, its rate is no more than one month's luck.
    expected = np.minimum(expected, time * failures[settled].sum() / days[settled].sum())
    if expected[0] < FEWEST_ODD_FAILURES:
        return None
    share, z = ratio(had, expected, 1.0), 2 * (np.sqrt(had + 0.25) - np.sqrt(expected + 0.25))
    # Some parts' months have always jumped about.
    scatter = max(np.sqrt(np.mean(z[RECENT_MONTHS // 2 :][expected[RECENT_MONTHS // 2 :] > 0] ** 2)), 1)
    if share[0] < min(LOWEST_SHARE, share[1] + 1e-9) and z[0] < -STANDARD_ERRORS * scatter:
        missing = ((1 - share) * np.cumprod(share < FILLED_SHARE))[:RECENT_MONTHS]
        evidence = (
            f"The last whole month has {counted(had[0], 'failure')}, where earlier months, age for age, "
            f"suggest {figure(expected[0])}."
        )
        suspected = (("report_delay_days", float(round(DAYS_PER_MONTH * missing.sum()))),)
        records.unsettled = int(np.count_nonzero(missing)) + 1
        return Assumption(
            "report_delay_days", 0.0, "default", evidence, suspected, float(z[0] / scatter) ** 2 / 2 - SEARCHED
        )
    return None
