"""When a part's failures reached the records, which the searches for a late log and for late reports both read."""

import numpy as np

from fieldrel.analyses.population.watching.detection.evidence import (
    GapSearch,
)
from fieldrel.analyses.population.watching.submissions import Piles, in_months
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import (
    month_of,
    months_of,
)
from fieldrel.ledger.codes import NONE

LAST_MOMENT = 0.999  # of a month
ONE_SUBMISSION = 10  # days within which its claims come in
SHORTEST_PAUSE = 14  # days between two submissions
LONGEST_MONTH = 31  # days
DUE_IN_A_PAUSE = 8  # receipts, for it to be no chance


def received_failures(records: GapSearch) -> tuple[Ints, Ints]:
    """Return the day on which each row of failures reached the records, and its number of failures."""
    spells, failed = records.spells, records.spells.failed
    return spells.end[failed].astype(np.int64) + np.maximum(spells.report_delay[failed], 0), spells.units[failed]


def days_in_service(records: GapSearch) -> tuple[int, Floats]:
    """Return the first month with units, and their days in service in each month from it, were the last one whole."""
    months = np.arange(month_of(records.spells.start.min()), month_of(records.through) + 1)
    days = records.table().by_month("recorded_days", months)[0]
    days[-1] /= in_months([records.through + 1])[0] - months[-1]
    return int(months[0]), days


def may_be_one_submission(records: GapSearch) -> bool:
    """Return whether all the failures reached the records within a few days, as far as their dates tell."""
    return not records.gaps.in_whole_months and bool(np.ptp(received_failures(records)[0]) < ONE_SUBMISSION)


def pause_between_submissions(records: GapSearch, since: int) -> int:
    """Return the days from one submission to the next, or 0 unless most days since this one are in such pauses."""
    received, units = received_failures(records)
    pauses = np.sort(np.diff(np.unique(received[received >= since])))
    if not len(pauses):
        return 0
    usual = int(pauses[np.searchsorted(pauses.cumsum(), pauses.sum() / 2)])
    # With no reported dates, a month's pause may only mean that the days are not recorded.
    is_dated = (records.spells.report_delay[records.spells.failed] != NONE).any()
    is_long = usual > (SHORTEST_PAUSE if is_dated else LONGEST_MONTH)
    return usual if is_long and usual * units.sum() > DUE_IN_A_PAUSE * pauses.sum() else 0


def find_piles(records: GapSearch, since: int) -> Piles | None:
    """Return the piles of the failures from this day on if they are dated by their submission, and otherwise None."""
    spells = records.spells
    failed = spells.failed & (spells.end >= since)
    days, units = spells.end[failed].astype(np.int64), spells.units[failed]
    # Where only the month is known, its claims are taken to be sent in at its end.
    times = months_of(days).astype(float) + LAST_MOMENT if records.gaps.in_whole_months else in_months(days + 0.5)
    # Units that are dead on arrival pile up too, if they are shipped once a quarter.
    are_new = 2 * units[days - spells.start[failed] <= LONGEST_MONTH].sum() > units.sum()
    first = None if are_new else month_of(max(since, spells.start.min()))
    return Piles.of(times, units, records.through, lambda: days_in_service(records), first)
