"""How late failures are reported, and so which months are still filling in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import first_days, month_name
from fieldrel.ledger.codes import NONE
from fieldrel.stats.arguments import ratio
from fieldrel.wording import listed

COMPLETE_ENOUGH = 0.95
FEWEST_REPORTS = 10


@dataclass(frozen=True)
class ReportDelay:
    through: int
    reported_within: Floats  # the share of failures, by days of delay

    def days_for(self, share: float) -> int:
        return int(np.searchsorted(self.reported_within, share - 1e-12))

    def completeness(self, months: Ints) -> Floats:
        """The share of each month's failures so far that has been reported."""
        waited = np.maximum(self.through + 1 - first_days([months, months + 1]), 0)
        total = np.append(0, np.cumsum(self.reported_within))
        summed = total[np.minimum(waited, len(total) - 1)] + np.maximum(waited - len(total) + 1, 0)
        return ratio(summed[0] - summed[1], waited[0] - waited[1], 1.0)


@remembered
def report_delay(population: Population) -> ReportDelay:
    """A failure with no reported date counts as reported at once."""
    spells = population.spells
    failed = spells.where(spells.failed)
    if failed.units[failed.report_delay != NONE].sum() < FEWEST_REPORTS:
        return ReportDelay(population.through, np.ones(1))
    delays = np.maximum(failed.report_delay, 0)
    size = int(delays.max()) + 1
    # A recent failure is known only if its delay was short. So each delay is compared only with the
    # failures that were old enough to show it, which is Kaplan-Meier with time reversed.
    room = np.clip(population.through - failed.end.astype(np.int64), delays, size - 1)
    with_delay = np.bincount(delays, failed.units, size)
    comparable = np.cumsum(with_delay) - np.append(0, np.cumsum(np.bincount(room, failed.units, size))[:-1])
    shorter = 1 - np.where(comparable >= FEWEST_REPORTS, ratio(with_delay, comparable, 0.0), 0)
    return ReportDelay(population.through, np.append(np.cumprod(shorter[:0:-1])[::-1], 1))


def delay_table(population: Population) -> pd.DataFrame:
    shares = report_delay(population).reported_within
    days = np.arange(len(shares) if len(shares) > 1 else 0)
    return pd.DataFrame({"delay_days": days, "reported": shares[days]})


def filling_in_note(population: Population) -> list[str]:
    months = np.arange(population.last_month - 11, population.last_month + 1)
    shares = report_delay(population).completeness(months)
    late = [
        f"{month_name(month)} (about {share:.0%} in)"
        for month, share in zip(months.tolist(), shares, strict=True)
        if share < COMPLETE_ENOUGH
    ]
    return [f"Failures are reported late. Still filling in: {listed(reversed(late), most=2)}."] * bool(late)
