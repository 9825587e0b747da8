"""The month before which a table of failures by lot and age has none, as when a log starts late.

Rows are lots and columns are months in service. Evidence is a log-likelihood ratio, so 7 is about 1,000 to 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

MOST_FROM_ONE_LOT = 2.4  # of the evidence for a late log, so that it takes several
MOST_STRAYS = 0.05  # before a log starts, as a share of the failures that were due then


@dataclass(frozen=True)
class LateLog:
    """A calendar month before which failures seem to be missing from the records."""

    at: int
    observed: float  # the failures before it
    expected: float  # there, from those after it
    evidence: float


def _deficit(observed: float, expected: float) -> float:
    """Return the log-likelihood ratio that fewer failures were seen than expected, or 0 if no fewer were."""
    return float(special.kl_div(observed, expected)) if observed < expected else 0.0


def late_log_start(exposure: Floats, failures: Floats, lots: Ints, least: float = 0.0) -> LateLog | None:
    """Find the month in which the failure log seems to start, later than the shipments, or return None.

    Before that month, failures are missing at ages that have them later. `lots` are the rows' ship months. The result
    is also None where the evidence is less than `least`.
    """
    calendar = lots[:, None] + np.arange(exposure.shape[1])
    if np.count_nonzero(failures) * MOST_FROM_ONE_LOT < least or not (failures * exposure).any():
        return None
    by_month, time_by_month = (np.bincount((calendar - lots[0]).ravel(), each.ravel()) for each in (failures, exposure))
    before = np.cumsum(by_month) - by_month
    months = np.flatnonzero((by_month > 0) & (before <= MOST_STRAYS * by_month.sum()))[:24]
    silent_time = np.cumsum(time_by_month) - time_by_month
    # At the average rate. Few pass even this, which spares complete records the work below.
    due = silent_time[months] * by_month.sum() / time_by_month.sum()
    found = [
        _late_log(exposure, failures, calendar, int(lots[0] + month))
        for month in months[(due > 2) & (before[months] < due / 2)]
    ]
    found = [each for each in found if each.observed <= MOST_STRAYS * each.expected]
    best = max(found, key=lambda each: _deficit(each.observed, each.expected), default=None)
    if best is None or best.evidence < least:
        return None
    # Failures that come in seasons or batches leave such silences later on too.
    later = slice(best.at - lots[0], np.flatnonzero(by_month)[-1] + 1)
    silences = np.bincount(np.cumsum(by_month[later] > 0), time_by_month[later] * (by_month[later] == 0))
    later_rate = by_month[later].sum() / max(time_by_month[later].sum(), 1)
    return best if best.expected > 3 * silences.max() * later_rate else None


def _late_log(exposure: Floats, failures: Floats, calendar: Ints, month: int) -> LateLog:
    """Weigh the evidence that failures were not recorded before this month.

    Only lots from before that month count, age for age, and each only as far as it fails afterwards.
    """
    older = calendar[:, 0] < month
    is_before = calendar[older] < month
    before, after, seen = exposure[older] * is_before, exposure[older] * ~is_before, failures[older] * ~is_before
    due = after @ ratio(seen.sum(axis=0), after.sum(axis=0), 0.0)
    quality = (seen.sum(axis=1) + 0.5) / (due + 0.5)
    odds = ratio(quality @ before, quality @ after, 0.0)
    of_each_lot, strays = seen @ np.log1p(odds), float((failures[older] * is_before).sum())
    evidence = min(_deficit(strays, of_each_lot.sum()), np.minimum(of_each_lot, MOST_FROM_ONE_LOT).sum())
    return LateLog(month, strays, float(seen.sum(axis=0) @ odds), float(evidence))
