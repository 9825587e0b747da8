"""What the company's whole log of failures shows, where a single part has too few failures to show it."""

from typing import NamedTuple

from fieldrel.analyses.population.watching.detection.evidence import WORTH_ASKING, Assumption
from fieldrel.analyses.population.watching.detection.late_records import RECENT_MONTHS
from fieldrel.analyses.population.watching.detection.late_reports import SHORTFALL
from fieldrel.dates import date_of, first_days, month_name
from fieldrel.stats.surveillance.filling_in import LastMonths
from fieldrel.stats.surveillance.late_log import Silence
from fieldrel.warehouse.snapshot import StoredPart

_MOST_FROM_ONE_PART = 4.0  # of the evidence for a late log, unless the part's own is known to start late
_STEP = 15  # days, to which a delay is rounded, since a change outdates the stored results of every part
_ALL_IN = 3  # times the mean delay, after which hardly any report is still to come


class WholeLog(NamedTuple):
    """The gaps that are suspected of all the company's parts together."""

    starts: int | None = None  # a month
    delay_days: float | None = None  # of the failures with no reported date
    is_seen_arriving: bool = False  # whether that delay comes from one export after another

    def suspicion(self, own: Assumption, part: StoredPart, through: int) -> Assumption | None:
        """Return the suspicion that this raises about a part's assumption as of a day, or None if it raises none."""
        if own.source != "default":
            return None
        if own.setting == "log_starts" and self.starts is not None and part.first_month < self.starts:
            if isinstance(own.clue, Silence) and own.clue.ends < self.starts - RECENT_MONTHS:
                return None
            evidence = f"The company’s failures begin only in {month_name(self.starts)}, later than its shipments."
            suspected = ((own.setting, date_of(int(first_days(self.starts)))),)
            return Assumption(own.setting, own.value, own.source, evidence, suspected)
        if own.setting == "report_delay_days" and part.through - through < _ALL_IN * (self.delay_days or 0):
            evidence = "The company’s parts together have far too few failures in their last months."
            if self.is_seen_arriving:
                evidence = "The latest exports brought many failures with dates that earlier exports had covered."
            return Assumption(own.setting, own.value, own.source, evidence, ((own.setting, self.delay_days),))
        return None


def read_whole_log(silences: list[Silence], last_months: list[LastMonths], arrival_delay: float | None) -> WholeLog:
    """Put together the parts' silences before their first failures, their last months, and how late failures arrive."""
    delay = arrival_delay
    if not delay and last_months and (together := LastMonths.summed(last_months)).shortfall(*SHORTFALL):
        delay = together.days_missing()
    return WholeLog(_start(silences), delay and float(_STEP * max(round(delay / _STEP), 1)), bool(arrival_delay))


def _start(silences: list[Silence]) -> int | None:
    """Return the month in which the whole log seems to start, or None if its first failure is no later than is due."""
    first = min((each.ends for each in silences), default=0)
    # Failures from shortly before a log may be in it, if it is cut by date of receipt.
    if known := [each.ends for each in silences if each.is_known and each.ends <= first + RECENT_MONTHS]:
        return min(known)
    evidence = sum(min(each.evidence_for(first), _MOST_FROM_ONE_PART) for each in silences)
    return first if evidence >= WORTH_ASKING else None
