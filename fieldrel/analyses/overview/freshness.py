"""How recent each kind of record is, and the gaps that would look like good news."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.population.units.lists import FINDING_NAMES, finding_counts
from fieldrel.dates import date_of, first_days, month_of
from fieldrel.ledger.codes import FINDING_MEANINGS, Finding
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

KINDS = ("shipment", "install", "failure")
SHORTEST_GAP_DAYS = 14  # with no failure, below which the failures are never said to lag
LONG_GAP_DAYS = 60  # from which they are said to lag behind the shipments, and single parts are looked at
MISSED_FAILURES = 7  # the chance of no failure where this many were due is 1 in 1,000
BASELINE_MONTHS = 6  # before a silence, which give the rate at which failures were due in it


class RecentService(NamedTuple):
    """A part's watched hours and failures by month, from `BASELINE_MONTHS` before its latest failure on."""

    months: list[int]
    hours: list[float]
    failures: list[float]
    through: int

    def around(self, day: int) -> tuple[float, float]:
        """Return the failures in the six months up to a day, and the ratio of later hours to those months' hours.

        The hours are operating hours. The product of the two numbers is the failures expected since that day. Both are
        0 if those months have no hours.
        """
        months, hours = np.array(self.months), np.array(self.hours)
        is_baseline = (months <= month_of(day)) & (months > month_of(day) - BASELINE_MONTHS)
        if not hours[is_baseline].any():
            return 0.0, 0.0
        starts, ends = first_days(months), np.minimum(first_days(months + 1), self.through + 1)
        share_since = np.clip((ends - day - 1) / (ends - starts), 0, 1)
        return float(np.sum(self.failures, where=is_baseline)), float(hours @ share_since / hours[is_baseline].sum())


class RecordHealth(NamedTuple):
    """Signs that one part's records are incomplete or do not match."""

    lately: RecentService | None  # unless it has no failure
    failures: int  # that should match a unit
    unmatched: int
    has_no_defect: bool  # in any return
    findings: dict[str, int]


@StoredPerPart
def record_health(part: Population) -> RecordHealth:
    """Return the signs that a part's records are incomplete or do not match.

    These are its recent monthly hours and failures, how many of its failures match no known unit, whether any return
    had no defect found, and how many units have each data-quality finding.
    """
    spells = part.spells
    should_match = spells.units * spells.failed * (part.gaps[0].after_failure != "swapped")
    return RecordHealth(
        lately=_recent_service(part),
        failures=int(should_match.sum()),
        unmatched=int(should_match[spells.is_watched & spells.found(Finding.UNKNOWN_UNIT)].sum()),
        has_no_defect=any(pc.any(table["no_defect"]).as_py() for table in part.stored_groups()),
        findings=finding_counts(part),
    )


def _recent_service(part: Population) -> RecentService | None:
    """Return a part's monthly operating hours and failures, from six months before its latest failure on.

    They tell how many failures were expected since that one. The result is None if the part has had no failure.
    """
    latest = part.members[0].latest.get("failure")
    if latest is None:
        return None
    exposure = monthly_exposure(part)
    is_recent = exposure.months > month_of(latest) - BASELINE_MONTHS
    months, hours, failures = (
        each[is_recent].tolist() for each in (exposure.months, exposure.hours, exposure.replacements)
    )
    return RecentService(months, hours, failures, part.through)


def freshness(parts: Sequence[Population]) -> pd.DataFrame:
    """Return a table of the dates of each part's latest shipment, install and failure.

    Each row also has the part's data-through date, and the days from the record to that date.
    """
    rows = []
    for part, kind in itertools.product(parts, KINDS):
        if days := [member.latest[kind] for member in part.members if kind in member.latest]:
            latest, through = max(days), min(member.through for member in part.members)
            rows.append((part.name, kind, str(date_of(latest)), str(date_of(through)), through - latest))
    return pd.DataFrame(rows, columns=["part", "record", "latest", "through", "days_behind"])


def findings(parts: Sequence[Population]) -> pd.DataFrame:
    """Return a table of each part's data-quality findings, such as assumed installs, with the units that have each."""
    rows = [
        (part.name, name, units, FINDING_MEANINGS[FINDING_NAMES[name]])
        for part, found in zip(parts, record_health(parts), strict=True)
        for name, units in found.findings.items()
    ]
    return pd.DataFrame(rows, columns=["part", "finding", "units", "meaning"])


def parts_with_no_defect(snapshot: Snapshot) -> list[str]:
    """Return the parts that have any return in which no defect was found."""

    def find() -> list[str]:
        """Look through every part's record health for returns with no defect found."""
        parts = populations(snapshot, Selection(tuple(snapshot.parts)))
        return [part.name for part, found in zip(parts, record_health(parts), strict=True) if found.has_no_defect]

    return snapshot.cached("parts with no defect", find)


def data_warnings(snapshot: Snapshot, selection: Selection) -> list[str]:
    """Return the warnings about missing or mismatched records in the whole warehouse.

    The selection's filters have no effect. Only its as-of month does, by leaving out the warnings about later months.
    """
    if not snapshot.parts:
        return []
    warnings = snapshot.cached("data warnings", lambda: _all_warnings(snapshot))
    return [text for since, text in warnings if selection.as_of is None or selection.as_of >= since]


def _all_warnings(snapshot: Snapshot) -> list[tuple[int, str]]:
    """Return the warnings about missing or mismatched records, each with the first month that it bears on."""
    fleet = [each for each in populations(snapshot, Selection()) if not each.members[0].ends_with_its_chart]
    gaps = [*_lagging_failures(fleet), *_unmatched_failures(fleet)] if fleet else []
    return [*gaps, *_lookalike_parts(snapshot)]


def _lookalike_parts(snapshot: Snapshot) -> list[tuple[int, str]]:
    """Return a warning if two part numbers differ only in case or spacing."""
    spellings: dict[str, str] = {}
    for name in dict.fromkeys([*snapshot.parts, *snapshot.settings]):
        if (other := spellings.setdefault("".join(name.casefold().split()), name)) != name:
            text = f"'{other}' and '{name}' differ only in case or spacing, and count as two parts."
            return [(0, f"{text} If they are one, merge them on the Tidy up page.")]
    return []


def _lagging_failures(fleet: list[Population]) -> list[tuple[int, str]]:
    """Return a warning if failures are missing or end long before the other records, in all or some parts."""
    through = max(each.through for each in fleet)
    latest = {each.name: day for each in fleet if (day := each.members[0].latest.get("failure")) is not None}
    consequence = "Recent rates look better than they are until the missing failures are imported."
    if not latest:
        return [
            (
                0,
                "No failures have been imported, so every rate is zero. Import the failure records, if there are any.",
            )
        ]
    last = max(latest.values())
    shipped = max(each.members[0].latest.get("shipment", last) for each in fleet)
    lately = {each.name: found.lately for each, found in zip(fleet, record_health(fleet), strict=True) if found.lately}
    are_missed = through - last >= SHORTEST_GAP_DAYS and (
        sum(_failures_due(service, last) for service in lately.values()) >= MISSED_FAILURES
    )
    if are_missed or shipped - last >= LONG_GAP_DAYS:
        ahead = f"shipments run to {date_of(shipped)}" if shipped > last else f"the data runs to {date_of(through)}"
        return [
            (
                month_of(last + 1),
                f"Failures lag: the latest is dated {date_of(last)}, but {ahead}. {consequence}",
            )
        ]
    silent = {
        name: latest[name]
        for name, service in lately.items()
        if service.through - latest[name] >= LONG_GAP_DAYS and _surprise(service, latest[name]) >= 2 * MISSED_FAILURES
    }
    if not silent:
        return []
    names = listed((f"{name} (since {date_of(day)})" for name, day in silent.items()), most=3)
    return [
        (
            month_of(min(silent.values()) + 1),
            f"Failures may lag: none is recorded for {names}, though many were due. {consequence}",
        )
    ]


def _failures_due(service: RecentService, since: int) -> float:
    """Return how many failures were expected after a day, at the failure rate of the six months up to it."""
    failures, times_as_long = service.around(since)
    return failures * times_as_long


def _surprise(service: RecentService, since: int) -> float:
    """Score how unlikely it is that a part has had no failure since a day. A higher score is less likely.

    The score is minus the log of the chance that, at a steady rate, all the recent failures came before that day. The
    last failure is no evidence, since the silence is counted from it.
    """
    failures, times_as_long = service.around(since)
    return (failures - 1) * math.log1p(times_as_long)


def _unmatched_failures(fleet: list[Population]) -> list[tuple[int, str]]:
    """Return a warning if many failures are of serial numbers that no shipment or install has."""
    found = record_health(fleet)
    failures, unmatched = sum(each.failures for each in found), sum(each.unmatched for each in found)
    if unmatched <= failures / 5:
        return []
    text = (
        f"No shipment or install matches {unmatched:,} of the {counted(failures, 'failure')}. Are the shipments "
        "imported, and do all files have the same kind of serial number?"
    )
    return [(0, text)]
