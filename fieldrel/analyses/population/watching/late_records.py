"""Whether the log started late, and whether reports come late."""

import numpy as np

from fieldrel.analyses.population.watching.evidence import (
    DECISIVE,
    SUSPICIOUS,
    Assumption,
    GapSearch,
    on_record,
)
from fieldrel.analyses.population.watching.reports import FEWEST_DATED, Reports
from fieldrel.dates import DAYS_PER_MONTH, date_of, day_number, first_days, month_name, month_of
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.late_log import late_log_start
from fieldrel.wording import counted, figure

RECENT_MONTHS = 6  # in which failures may still be missing
PAST_MONTHS = 18  # from which the rates are taken that the recent months are compared with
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
    found = late_log_start(*records.cells, records.ship_months, 2 * SUSPICIOUS) if records.has_failures else None
    if found is None:
        return Assumption("log_starts", None, "default", "Nothing shows that failures were recorded only later.")
    day = _first_logged_day(records, found.at)
    evidence = (
        f"{on_record(found.observed)} before {month_name(found.at)}. By the same units' later record, age for "
        f"age, there would be about {figure(found.expected)}."
    )
    if month_of(day) > found.at:
        evidence += f" The first was reported in {month_name(month_of(day))}."
    if found.evidence < DECISIVE:
        return Assumption("log_starts", None, "default", evidence, (("log_starts", date_of(day)),))
    records.apply(log_starts=day)
    return Assumption("log_starts", date_of(day), "detected", evidence)


def _first_logged_day(records: GapSearch, month: int) -> int:
    """Return the day from which the failure log is complete, given the month in which its failures begin.

    A log that is kept by date of receipt has only the slow reports of earlier failures, so it is whole from its first
    receipt.
    """
    first = int(first_days(month))
    failed = records.spells.where(records.spells.failed & (records.spells.end >= first))
    if records.gaps.in_whole_months:
        return first
    day = int((failed.end + np.maximum(failed.report_delay, 0)).min())
    a_day = failed.units[failed.end < day + FIRST_DAYS].sum() / FIRST_DAYS
    month_start = int(first_days(month_of(day)))
    return day if (day - month_start) * a_day > MOST_MISSED else month_start


def find_report_delay(records: GapSearch) -> Assumption:
    """Decide how late failures are reported, from the setting or the reported dates, and apply that gap."""
    if (stated := records.part.report_delay_days) == 0:
        return Assumption("report_delay_days", stated, "set")
    spells = records.spells
    failed = spells.failed & (spells.end >= (records.gaps.log_starts or NONE))
    days = spells.end[failed].astype(np.int64)
    reports = Reports(days, spells.report_delay[failed], spells.units[failed], stated, records.latest)
    delay = reports.as_of(records.through)
    if len(delay.reported_within) > 1:
        records.apply(reports=reports)
    if reports.dated_share(records.through) >= (FEWEST_DATED if stated is None else 0.5):
        evidence = (
            f"By the reported dates of {counted(reports.dated(records.through), 'failure')}, half are on record "
            f"within {counted(delay.days_for(0.5), 'day')}, and 95% within {delay.days_for(0.95):,}."
        )
        return Assumption("report_delay_days", round(delay.mean_days, 1), "detected", evidence)
    if stated is not None:
        return Assumption("report_delay_days", stated, "set")
    unknown = Assumption("report_delay_days", 0.0, "default", "Too few failures have a reported date to tell.")
    return _suspected_delay(records) or unknown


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
        return Assumption("report_delay_days", 0.0, "default", evidence, suspected)
    return None
