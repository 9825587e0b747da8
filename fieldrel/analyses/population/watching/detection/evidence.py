"""What the search for each gap looks at, and what it comes back with."""

import dataclasses
import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fieldrel.analyses.population.counts.month_table import MonthTable
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.tracing import Tracing
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import month_of
from fieldrel.ledger.spells import Spells
from fieldrel.records import Part
from fieldrel.stats.rates.poisson import poisson_bounds
from fieldrel.stats.surveillance.filling_in import LastMonths
from fieldrel.stats.surveillance.late_log import Silence
from fieldrel.wording import counted

Origin = Literal["set", "detected", "default"]
Cells = tuple[Floats, Floats]
Value = str | float | dt.date | None
# The evidence that a gap takes, as log-likelihood ratios. docs/accuracy.md has the false detections that they give.
DECISIVE = 8.0  # to apply a gap that was searched for
SUSPICIOUS = 2.5  # to ask about a gap
WORTH_ASKING = 6.5  # the evidence for a late log that raises the question, which chance gives 1 part in 500
SEARCHED = 2.5  # taken off a log-likelihood ratio for a Bayes factor, since the gap was fitted to the same failures
JUDGED_MONTHS = 12  # whose rate is held against the goal


@dataclass(frozen=True)
class Assumption:
    """The value that one setting is taken to have, whether it was set or detected, and the evidence for it."""

    setting: str
    value: Value
    source: Origin
    evidence: str = ""
    # Where the records hint at a gap without showing it: the settings that would then hold.
    suspected: tuple[tuple[str, Value], ...] = ()
    strength: float = math.inf  # of that hint, as a log Bayes factor. `company.py` says which hints become questions
    clue: Silence | LastMonths | None = None  # which may tell more together with those of the company's other parts


def on_record(failures: float) -> str:
    """Return the start of a sentence that says how few failures are on record."""
    return (
        f"Only {counted(failures, 'failure is', 'failures are')} on record" if failures else "No failure is on record"
    )


class GapSearch:
    """All of one part's records as known on one day, with the gaps that have been found so far."""

    def __init__(self, spells: Spells, part: Part, through: int, *, latest: int) -> None:
        """Start the search for a part's gaps, with none found yet. `latest` is its data-through day."""
        self._cells: Cells | None = None
        self.spells, self.part, self.through, self.latest = spells, part, through, latest
        self.gaps = Gaps(
            after_failure="repaired" if part.repairable else part.after_failure or "gone",
            in_whole_months=part.in_whole_months,
            tracing=Tracing.of(spells),
        )
        self._counted = self.table()
        self.ship_months, self.has_failures = self._counted.ship_months(), bool(spells.failed.any())
        self.wait: Assumption | None = None  # the suspicion of a wait before use, which the claims by age can raise
        self.unsettled = 0  # the last months that are suspected of filling in

    @property
    def cells(self) -> Cells:
        """Return the watched days and failures by ship month and month in service, under the gaps found so far."""
        self._cells = self._cells or self.counted_cells(self._counted)
        return self._cells

    def table(self, spells: Spells | None = None) -> MonthTable:
        """Return the month table of the part's spells, or of these ones, under the gaps found so far."""
        spells = self.gaps.marked(self.spells if spells is None else spells)
        return MonthTable(spells, spells.failed & spells.is_watched, self.through, (self.gaps,))

    def counted_cells(self, table: MonthTable) -> Cells:
        """Return a table's watched days and failures, by ship month and month in service."""
        lots = table.ship_months()
        ages = month_of(self.through) - int(lots.min(initial=month_of(self.through))) + 1
        return table.by_age("days", lots, ages)[0], table.by_age("replacements", lots, ages)[0]

    def changes_verdict(self, watched: Callable[[Ints], Floats | Bools]) -> bool:
        """Return whether the part would stand otherwise against its goal with only these shares of months watched."""
        if not (goal := self.part.goal_mtbpr_hours):
            return False
        months = month_of(self.through + 1) - np.arange(JUDGED_MONTHS, 0, -1)
        hours = self._counted.by_month("hours", months)[0]
        low, high = poisson_bounds(self._counted.by_month("replacements", months).sum())
        allowed = np.array([hours.sum(), hours @ watched(months)]) / goal
        return bool((allowed < low).sum() == 1 or (allowed > high).sum() == 1)

    def apply(self, **gaps: object) -> None:
        """Record these gaps in the records as found, such as a warranty's end or a late start of the failure log.

        The counts are worked out again where they depend on it, so that the search for the next gap allows for these.
        """
        self.gaps = dataclasses.replace(self.gaps, **gaps)  # type: ignore[arg-type]
        if gaps.keys() & {"log_starts", "reports", "service_life_months", "sold_before_end", "warranty"}:
            self._counted, self._cells = self.table(), None
