"""The gaps in one part's records."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.analyses.population.watching.reports import Reports
from fieldrel.analyses.population.watching.tracing import Tracing
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH, Warranty
from fieldrel.arrays import Bools, Floats
from fieldrel.dates import first_days
from fieldrel.ledger.codes import NONE, Finding, Outcome
from fieldrel.ledger.spells import Spells, pooled
from fieldrel.stats.life.usage import Pace

_ROUNDING = 3  # days by which calendar months can differ from so many average ones
SHELF_SHAPE = 2.0  # of the gamma distribution that a mean shelf time stands for
SERVICE_LIFE_SHAPE = 3.0  # of the Weibull that a median service life stands for
# What is taken to be a standard error away from the assumptions, to widen the bounds.
OTHER_SHELF_SHAPE = 1.2  # more spread in the shelf time
OTHER_REPORT_SHAPE = 1.5  # more spread in the report delay
OTHER_SERVICE_LIFE = 1.1  # a service life that is a tenth longer
# The shares at which the shelf time's quantiles are worked out, to interpolate between.
_TAIL = np.append(np.linspace(0, 0.99, 199), 1 - np.geomspace(0.009, 1e-5, 20))


@dataclass(frozen=True)
class UsageWarranty:
    """The limit, such as 36,000 miles, that ends a warranty if its months have not."""

    limit: float
    unit: str
    pace: Pace  # a day
    pace_se: float  # of the log of its median among the units that fail
    failing_pace: float = 1.0  # the pace of the units that fail, as a multiple of that of all units

    @property
    def reach(self) -> float:
        """Return the usage up to which a unit's time counts as watched.

        Where heavy users fail more, the limit hides a larger share of the failures than of the units. This lower limit
        leaves the same share of the time as the real one leaves of the failures.
        """
        return self.limit / self.failing_pace

    def share_within(self, days: Floats) -> Floats:
        """Return the share of the failures at these ages that come within the limit of usage."""
        return special.ndtr(np.log(self.reach / self.pace.median / np.maximum(days, 1e-9)) / self.pace.spread)

    def sensitivity_case(self) -> "UsageWarranty":
        """Return the same warranty with the pace of the units that fail one standard error higher."""
        return dataclasses.replace(self, failing_pace=self.failing_pace * np.exp(self.pace_se))


@dataclass(frozen=True)
class Shelf:
    """The wait between shipment and use, as a gamma distribution."""

    mean_days: float
    shape: float = SHELF_SHAPE
    other: tuple[float, float] | None = None  # of a fitted one, the mean and shape a standard error away

    def share_within(self, days: Floats) -> Floats:
        """Return the share of units that are in use within so many days of their shipment."""
        return np.asarray(special.gammainc(self.shape, days * self.shape / self.mean_days), dtype=float)

    def log_density(self, days: Floats) -> Floats:
        """Return the log of the probability density of these waits."""
        rate = self.shape / self.mean_days
        return special.xlogy(self.shape - 1, days * rate) - days * rate + np.log(rate) - special.gammaln(self.shape)

    def quantiles(self, shares: Floats) -> Floats:
        """Return the waits in days within which these shares of units are in use."""
        return np.interp(shares, _TAIL, special.gammaincinv(self.shape, _TAIL) * self.mean_days / self.shape)


@dataclass(frozen=True)
class WorkingLife:
    """A rough Weibull life in days. It only weighs what may have become of a unit, so it need not fit best."""

    shape: float = 1.0
    scale: float = np.inf

    def log_survival(self, ages: Floats) -> Floats:
        """Return the log of the chance that a unit still works at each of these ages."""
        return -((ages / self.scale) ** self.shape)


@dataclass(frozen=True)
class Gaps:
    """The ways in which a part's records are incomplete. With the defaults, every failure is on record at once."""

    warranty: Warranty | None = None  # later failures never reach the records
    sold_before_end: float | None = None  # a unit went into use so many months, or years more, before its own end
    log_starts: int | None = None
    reports: Reports | None = None
    shelf: Shelf | None = None  # of the units with no install record
    service_life_months: float | None = None
    after_failure: str = "gone"
    in_whole_months: bool = False
    life: WorkingLife = WorkingLife()
    tracing: Tracing | None = None  # where some returns have no ship date
    usage: UsageWarranty | None = None  # failures beyond it never reach the records

    @property
    def end_with_warranty(self) -> bool:
        """Return whether failures stop reaching the records when a warranty of time or usage ends."""
        return bool(self.warranty or self.usage)

    @property
    def has_unrecorded_sales(self) -> bool:
        """Return whether failures go unheard after a warranty that runs from a sale which is on no record."""
        return bool(self.warranty and self.warranty.is_blurred)

    @property
    def hide_units(self) -> bool:
        """Return whether a unit that is in service on record may not really be running."""
        return bool(self.shelf or self.service_life_months or self.hide_failed_units)

    @property
    def hide_failed_units(self) -> bool:
        """Return whether units may have failed and gone before the failure log began."""
        return self.log_starts is not None and self.after_failure == "gone"

    @property
    def hide_time(self) -> bool:
        """Return whether some recorded time in service was not really run, or would not have shown a failure."""
        is_cut = self.end_with_warranty or self.log_starts is not None
        return bool(self.hide_units or is_cut or self.reports or self.tracing)

    @property
    def are_in_doubt(self) -> bool:
        """Return whether the figures depend on a distribution that the records do not pin down."""
        is_undated, is_paced = self.reports and self.reports.mean_undated, self.usage and self.usage.pace_se
        is_untraced = self.tracing and self.tracing.by_age is not None
        return any((self.shelf, self.service_life_months, is_undated, is_paced, is_untraced, self.has_unrecorded_sales))

    def sensitivity_case(self) -> "Gaps":
        """Return the gaps with each uncertain distribution moved by about a standard error, to widen the bounds."""
        shelf, reports = self.shelf, self.reports
        return dataclasses.replace(
            self,
            warranty=self.warranty and self.warranty.sensitivity_case(),
            shelf=shelf and Shelf(*(shelf.other or (shelf.mean_days, OTHER_SHELF_SHAPE))),
            service_life_months=self.service_life_months and OTHER_SERVICE_LIFE * self.service_life_months,
            reports=reports and dataclasses.replace(reports, shape=OTHER_REPORT_SHAPE),
            usage=self.usage and self.usage.sensitivity_case(),
            tracing=self.tracing and self.tracing.sensitivity_case(),
        )

    def of_originals(self) -> "Gaps":
        """Return the gaps with `after_failure` changed from "swapped" to "gone", and otherwise the same.

        Cohorts and life fits follow only the units first shipped, so a spare does not count in them.
        """
        return dataclasses.replace(self, after_failure="gone") if self.after_failure == "swapped" else self

    def install_delay(self, recorded: int) -> int:
        """Return the days from shipment to an assumed install: the `recorded` delay, or 0 if there is a shelf time.

        A shelf time is a distribution of that wait, and is taken off the time in service later. So is the wait for a
        sale that is on no record.
        """
        return 0 if self.shelf or self.has_unrecorded_sales else recorded

    def is_covered_from_use(self, spells: Spells) -> Bools:
        """Mark the spells whose warranty starts only when the unit's shelf time ends."""
        applies = bool(self.shelf and self.warranty and self.warranty.from_sale)
        return spells.waiting & np.isnan(spells.warranty_end) if applies else np.zeros(len(spells), dtype=bool)

    def marked(self, spells: Spells) -> Spells:
        """Return the spells with `watched_from` and `watched_until` set: when a failure would reach the records.

        Those days follow from the start of the failure log and from the end of the warranty.
        """
        spells = self._from_sale(spells)
        if not self.end_with_warranty and self.log_starts is None:
            return spells
        since = np.full(len(spells), float(NONE if self.log_starts is None else self.log_starts))
        until = spells.watched_until
        if self.warranty:
            ends = self.warranty.ends(spells, in_whole_months=self.in_whole_months)
            until = np.where(spells.in_cohort, ends, until)
            # A return's own day of shipment may be the month's last, and one with no ship date may be of any lot.
            late = np.maximum(spells.end - until, 0) * (spells.failed & spells.in_cohort)
            may_be_in_time = spells.is_untraced | self.is_covered_from_use(spells)
            if not self.in_whole_months:  # there `Warranty.cells` says which months count
                may_be_in_time |= spells.found(Finding.SHIP_DAY_UNKNOWN) & (late <= CALENDAR_MONTH / 2)
            until += late * may_be_in_time
            since = np.where(spells.is_untraced & (late > 0), np.maximum(since, spells.start + late), since)
            if self.warranty.cells == "from_next_month":
                since = np.maximum(since, first_days(np.where(spells.in_cohort, spells.ship_month + 1, -12_000)))
        if self.usage:  # `Scenarios` has the units that did not fail
            share = np.where(spells.failed & (spells.usage > self.usage.limit), self.usage.limit / spells.usage, np.nan)
            until = np.fmin(until, spells.end - (1 - share) * np.maximum(spells.end_age, 1))
        return dataclasses.replace(spells, watched_from=since, watched_until=until)

    def _from_sale(self, spells: Spells) -> Spells:
        """Start the units that have no install on record at the sale that their own warranty end implies."""
        if not self.sold_before_end:
            return spells
        beyond = spells.warranty_end - spells.ship_day - self.sold_before_end * CALENDAR_MONTH
        sold = np.round(spells.ship_day + np.maximum((beyond + _ROUNDING) % (12 * CALENDAR_MONTH) - _ROUNDING, 0))
        is_open = spells.outcome == Outcome.OPEN
        start = np.where(
            spells.waiting & (beyond > 0), np.where(is_open, sold, np.minimum(sold, spells.end)), spells.start
        )
        return dataclasses.replace(spells, start=start, end=np.maximum(spells.end, start))

    def with_spares(self, spells: Spells, through: int) -> Spells:
        """Add a spell for the new spare after each failure or planned removal, if the part's units are swapped.

        A spare's own failure names no place, and changes nothing: the next spare goes on there.
        """
        if self.after_failure != "swapped":
            return spells
        has_left = spells.failed | spells.planned & (spells.outcome == Outcome.REMOVED) & (spells.resumes > spells.end)
        failed = spells.where(has_left & spells.intact & spells.in_cohort)
        no, zeros = np.zeros(len(failed), dtype=bool), np.zeros(len(failed))
        spares = dataclasses.replace(
            failed,
            start=failed.end,
            end=np.maximum(failed.end, through + 1),
            start_age=zeros,
            entry_age=zeros,
            outcome=np.full(len(failed), Outcome.OPEN.value),
            findings=np.zeros(len(failed), dtype=np.int64),
            first=no,
            intact=no,
            waiting=no,
        )
        return pooled([spells, spares], of_one_part=True)
