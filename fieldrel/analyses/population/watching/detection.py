"""Each gap as it is set or, where it is not, as the records show it."""

import dataclasses
import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fieldrel.analyses.population.month_table import MonthTable
from fieldrel.analyses.population.watching.gaps import Gaps, Shelf, Warranty
from fieldrel.analyses.population.watching.reports import FEWEST_DATED, Reports
from fieldrel.analyses.population.watching.working_life import recorded_waits
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, date_of, day_number, first_days, month_name, month_of
from fieldrel.ledger.codes import NONE, Finding
from fieldrel.ledger.spells import Spells
from fieldrel.records import Part
from fieldrel.stats import cutoffs
from fieldrel.stats.arguments import ratio
from fieldrel.stats.cutoffs import Cutoff
from fieldrel.wording import counted, figure, percent

Source = Literal["set", "detected", "default"]
Value = str | float | dt.date | None
# Log-likelihood ratios. An age that the part's own settings name has not been searched for, and needs less.
DECISIVE, DECISIVE_AS_SET, SUSPICIOUS = 8.0, 4.0, 2.5
MOST_AFTER_WARRANTY = 0.25  # stray claims, as a share of those due
USUAL_WARRANTY = 12  # months; weak units too can stop failing at one age, but mostly before this one
FEWEST_WAITS, SHORTEST_SHELF_DAYS = 20, 14
FEWEST_ODD_FAILURES, MOST_SLIPS = 10, 0.05
RECENT_MONTHS, PAST_MONTHS = 6, 18  # in which failures may still be missing, and that those are compared with


@dataclass(frozen=True)
class Assumption:
    setting: str
    value: Value
    source: Source
    evidence: str = ""
    # Where the records hint at a gap without showing it: the settings that would then hold.
    suspected: tuple[tuple[str, Value], ...] = ()
    more_failures: float = 1.0  # the factor on the failures that it would bring, where no setting can be tried out


def _on_record(failures: float) -> str:
    return (
        f"Only {counted(failures, 'failure is', 'failures are')} on record" if failures else "No failure is on record"
    )


def _may_be_a_warranty(found: Cutoff) -> bool:
    """The rate has halved, and had not died down before."""
    return max(found.observed, 1) <= found.expected / 2 and (found.evidence >= 1 or found.lead_up >= 0.5)


class Detection:
    """Of one part's records, all of them, as known on one day. Each step builds on the gaps found before it."""

    def __init__(self, spells: Spells, part: Part, through: int, *, latest: int, counts_only: bool) -> None:
        self.spells, self.part, self.through, self.latest = spells, part, through, latest
        self.gaps = Gaps(after_failure=part.after_failure or "gone", counts_only=counts_only)
        self.ship_months = self._table().ship_months()
        self._cells = self._counted_cells(self._table())
        self._unsettled = 0  # the last months that are suspected of filling in
        steps = (self._log_start(), self._report_delay(), *self._warranty(), self._shelf(), self._service_life())
        self.assumptions = {each.setting: each for each in (*steps, self._after_failure())}

    def _table(self, spells: Spells | None = None) -> MonthTable:
        spells = self.gaps.marked(self.spells if spells is None else spells)
        return MonthTable(spells, spells.failed & spells.is_watched, self.through, (self.gaps,))

    def _counted_cells(self, table: MonthTable) -> tuple[Floats, Floats]:
        """Watched days and failures, by ship month and month in service."""
        lots = table.ship_months()
        ages = month_of(self.through) - int(lots.min(initial=month_of(self.through))) + 1
        return table.by_age("days", lots, ages)[0], table.by_age("replacements", lots, ages)[0]

    def _apply(self, **gaps: object) -> None:
        self.gaps = dataclasses.replace(self.gaps, **gaps)  # type: ignore[arg-type]
        if gaps.keys() & {"log_starts", "reports", "warranty"}:
            self._cells = self._counted_cells(self._table())

    def _log_start(self) -> Assumption:
        if stated := self.part.log_starts:
            if day_number(stated) > self.spells.start.min(initial=self.through):
                self._apply(log_starts=day_number(stated))
            return Assumption("log_starts", stated, "set")
        found = cutoffs.log_start(*self._cells, self.ship_months)
        if found is None or found.evidence < 2 * SUSPICIOUS:
            return Assumption("log_starts", None, "default", "Nothing shows that failures were recorded only later.")
        day = self._first_logged_day(found.at)
        evidence = (
            f"{_on_record(found.observed)} before {month_name(found.at)}. By the same units' later record, age for "
            f"age, there would be about {figure(found.expected)}."
        )
        evidence += f" The first was reported in {month_name(month_of(day))}." * (month_of(day) > found.at)
        if found.evidence < DECISIVE:
            return Assumption("log_starts", None, "default", evidence, (("log_starts", date_of(day)),))
        self._apply(log_starts=day)
        return Assumption("log_starts", date_of(day), "detected", evidence)

    def _first_logged_day(self, month: int) -> int:
        """A log kept by date of receipt has only the slow reports of earlier failures, so it is whole from then."""
        first = int(first_days(month))
        failed = self.spells.where(self.spells.failed & (self.spells.end >= first))
        if self.gaps.counts_only:
            return first
        day = int((failed.end + np.maximum(failed.report_delay, 0)).min())
        a_day = failed.units[failed.end < day + 90].sum() / 90
        month_start = int(first_days(month_of(day)))
        return day if (day - month_start) * a_day > 3 else month_start

    def _report_delay(self) -> Assumption:
        failed = self.spells.where(self.spells.failed & (self.spells.end >= (self.gaps.log_starts or NONE)))
        if (stated := self.part.report_delay_days) == 0:
            return Assumption("report_delay_days", stated, "set")
        reports = Reports(failed.end.astype(np.int64), failed.report_delay, failed.units, stated, self.latest)
        dated, delay = reports.dated(self.through), reports.as_of(self.through)
        if len(delay.reported_within) > 1:
            self._apply(reports=reports)
        if reports.dated_share(self.through) >= (FEWEST_DATED if stated is None else 0.5):
            evidence = (
                f"By the reported dates of {counted(dated, 'failure')}, half are on record within "
                f"{counted(delay.days_for(0.5), 'day')}, and 95% within {delay.days_for(0.95):,}."
            )
            return Assumption("report_delay_days", round(delay.mean_days, 1), "detected", evidence)
        if stated is not None:
            return Assumption("report_delay_days", stated, "set")
        unknown = Assumption("report_delay_days", 0.0, "default", "Too few failures have a reported date to tell.")
        return self._suspected_delay() or unknown

    def _warranty(self) -> tuple[Assumption, Assumption]:
        seen, stated = self.part.failures_seen, self.part.warranty_months
        length = Assumption("warranty_months", stated, "default" if stated is None else "set")
        if seen == "always":
            return Assumption("failures_seen", seen, "set"), length
        if seen and stated is not None:
            self._apply(warranty=self._as_charted(stated))
            return Assumption("failures_seen", seen, "set"), length
        found, is_decisive = self._warranty_end(self.ship_months, *self._cells)
        from_install = not is_decisive and self._is_mostly_installed
        if from_install and (other := self._warranty_end(*self._cells_by_install()))[1]:
            found, is_decisive = other
        else:
            from_install = False
        evidence = "Nothing shows that failures stop at one age."
        if found:
            evidence = (
                f"{_on_record(found.observed)} more than {found.at} months after "
                f"{'installation' if from_install else 'shipment'}. At the earlier rate there would be about "
                f"{figure(found.expected)}."
            )
        is_likely = found is not None and _may_be_a_warranty(found)
        months = stated if found is None or (stated is not None and round(stated) == found.at) else float(found.at)
        if months is not None and (is_decisive or (seen and is_likely)):
            self._apply(warranty=Warranty(months, from_install=True) if from_install else self._as_charted(months))
            length = length if months == stated else Assumption("warranty_months", months, "detected", evidence)
            return Assumption("failures_seen", "in_warranty", "set" if seen else "detected", evidence), length
        if seen:
            return Assumption(
                "failures_seen", seen, "set", "It has no effect until the warranty's length is given."
            ), length
        suspected = (("failures_seen", "in_warranty"), ("warranty_months", months)) if is_likely else ()
        return Assumption("failures_seen", "always", "default", evidence, suspected), length

    @property
    def _is_mostly_installed(self) -> bool:
        return bool(self.spells.units[self.spells.dated_install].sum() > self.spells.units[self.spells.waiting].sum())

    def _cells_by_install(self) -> tuple[Ints, Floats, Floats]:
        """For a warranty that runs from the sale."""
        spells = self.spells.where(self.spells.in_cohort & (self.spells.install_month <= month_of(self.through)))
        table = self._table(dataclasses.replace(spells, ship_month=spells.install_month))
        return table.ship_months(), *self._counted_cells(table)

    def _warranty_end(self, lots: Ints, days: Floats, failures: Floats) -> tuple[Cutoff | None, bool]:
        """The age that is in question, and whether the stop there is beyond doubt."""
        calendar = lots[:, None] + np.arange(days.shape[1])
        # A file of failures that is out of date, or still filling in, stops at one day and not at one age.
        is_heard = calendar <= min(calendar[failures > 0].max(initial=NONE), month_of(self.through) - self._unsettled)
        months, failures = days * is_heard / DAYS_PER_MONTH, failures * is_heard
        last_cell = 1.0 if self._skips_ship_month else 0.5

        def is_decisive(found: Cutoff | None, least: float) -> bool:
            return bool(found and found.evidence >= least and found.observed <= MOST_AFTER_WARRANTY * found.expected)

        stated = self.part.warranty_months
        as_set = cutoffs.warranty_end(months, failures, round(stated), last_cell) if stated else None
        age = cutoffs.likeliest_warranty(months, failures, last_cell)
        # An extended or shortened warranty shows at another age than the one that is set.
        if age is not None and (as_set is None or abs(age - as_set.at) > 1):
            found = cutoffs.warranty_end(months, failures, age, last_cell)
            may_be_weak = found is not None and found.at < USUAL_WARRANTY and found.observed >= FEWEST_ODD_FAILURES
            if is_decisive(found, DECISIVE) or (as_set is None and found and found.evidence >= SUSPICIOUS):
                return found, is_decisive(found, DECISIVE) and not may_be_weak
        return as_set, is_decisive(as_set, DECISIVE_AS_SET)

    @property
    def _skips_ship_month(self) -> bool:
        return self.gaps.counts_only and not self._cells[1][:, 0].any()

    def _as_charted(self, months: float) -> Warranty:
        if self._skips_ship_month:
            return Warranty(months, "from_next_month")
        days, failures = (cells.sum(axis=0)[max(round(months) - 4, 0) : round(months) + 1] for cells in self._cells)
        if not self.gaps.counts_only or len(days) < 2 or months % 1:
            return Warranty(months)
        # Some charts take claims to the end of the warranty's last month.
        whole = float(ratio(failures[:-1].sum(), days[:-1].sum(), 0.0) * days[-1])
        return Warranty(months, "to_month_end" if failures[-1] * np.log(2) - whole / 2 > 1 else "halves")

    def _shelf(self) -> Assumption:
        if (stated := self.part.install_delay_days) is not None:
            if stated and self.spells.waiting.any():
                self._apply(shelf=Shelf(stated))
            return Assumption("install_delay_days", stated, "set")
        spells, (waits, waited) = self.spells, recorded_waits(self.spells)
        if not waited.sum() and self.gaps.warranty and self._has_months_for_ship_dates:
            self._apply(shelf=Shelf(DAYS_PER_MONTH / 2, 3.0))
            evidence = "Every ship date is the first of a month, and is taken to stand for any day of it."
            return Assumption("install_delay_days", round(DAYS_PER_MONTH / 2, 1), "default", evidence)
        if not waited.sum():
            return Assumption("install_delay_days", 0.0, "default", "No unit has both a shipment and an install.")
        mean, dated = float(waits @ waited / waited.sum()), spells.dated_install
        of_failed, of_others = (
            float(ratio(spells.units[dated & among].sum(), spells.units[(dated | spells.waiting) & among].sum(), 1.0))
            for among in (spells.failed, ~spells.failed)
        )
        are_of_failed_units = spells.units[dated & spells.failed].sum() >= max(FEWEST_WAITS, waited.sum() / 2)
        if not (are_of_failed_units and of_others < of_failed / 4 and mean >= SHORTEST_SHELF_DAYS):
            return Assumption("install_delay_days", round(mean, 1), "default", "The mean of the recorded installs.")
        self._apply(shelf=Shelf(mean))
        evidence = (
            f"The install date is known for {percent(of_failed)} of the failed units and {percent(of_others)} of the "
            f"others. Their mean wait of {mean:.0f} days favours short ones, so wait and life are fitted together."
        )
        return Assumption("install_delay_days", mean, "detected", evidence)

    @property
    def _has_months_for_ship_dates(self) -> bool:
        """Half a month is little in a whole life, but it shows in a warranty's few months."""
        waiting = self.spells.where(self.spells.waiting)
        is_dated = not self.gaps.counts_only and len(self.ship_months) >= USUAL_WARRANTY and len(waiting) > 0
        return is_dated and bool((waiting.ship_day == first_days(waiting.ship_month)).all())

    def _service_life(self) -> Assumption:
        if stated := self.part.service_life_months:
            self._apply(service_life_months=stated)
            return Assumption("service_life_months", stated, "set")
        return Assumption("service_life_months", None, "default", "No record can show units that are thrown away.")

    def _after_failure(self) -> Assumption:
        if self.part.after_failure:
            return Assumption("after_failure", self.part.after_failure, "set")
        spells = self.spells
        known, unknown = (
            int(spells.units[spells.failed & each].sum()) for each in (spells.in_cohort, ~spells.in_cohort)
        )
        again = int(spells.units[(spells.findings & Finding.FAILED_AGAIN_LATER) > 0].sum())
        too_many = max(FEWEST_ODD_FAILURES, MOST_SLIPS * known)
        if again >= too_many:
            evidence = f"{again:,} of the {known:,} failed units failed again over a month later, which is not counted."
            suspected = (("after_failure", "repaired"),)
            return Assumption("after_failure", "gone", "default", evidence, suspected, 1 + again / max(known, 1))
        if unknown >= too_many and unknown <= 3 * (due := self._due_of_spares(known)):
            evidence = (
                f"{counted(unknown, 'failure')} are of serial numbers that were never shipped. Spares in place of the "
                f"failed units would have had about {figure(due)}."
            )
            return Assumption("after_failure", "gone", "default", evidence, (("after_failure", "swapped"),))
        return Assumption("after_failure", "gone", "default", "Few failures are repeats or of unknown serial numbers.")

    def _due_of_spares(self, failures: int) -> float:
        failed = self.spells.where(self.spells.failed & self.spells.in_cohort)
        until = np.minimum(self.gaps.marked(failed).watched_until, self.through + 1)
        return float(ratio(failures * (failed.units @ np.maximum(until - failed.end, 0)), self._cells[0].sum(), 0.0))

    def _suspected_delay(self) -> Assumption | None:
        """With no reported dates, late reports show only as last months that are too good."""
        days, failures = self._cells
        back = month_of(self.through + 1) - 1 - self.ship_months[:, None] - np.arange(days.shape[1])
        settled, recent = (back >= RECENT_MONTHS // 2) & (back < PAST_MONTHS), (back >= 0) & (back < PAST_MONTHS)
        if not (failures * days)[settled].any():
            return None
        due = days * ratio((failures * settled).sum(axis=0), (days * settled).sum(axis=0), 0.0)
        had, expected, time = (np.bincount(back[recent], each[recent], PAST_MONTHS) for each in (failures, due, days))
        # Where few lots have reached an age, its rate is no more than one month's luck.
        expected = np.minimum(expected, time * failures[settled].sum() / days[settled].sum())
        share, z = ratio(had, expected, 1.0), 2 * (np.sqrt(had + 0.25) - np.sqrt(expected + 0.25))
        # Some parts' months have always jumped about.
        scatter = max(np.sqrt(np.mean(z[RECENT_MONTHS // 2 :][expected[RECENT_MONTHS // 2 :] > 0] ** 2)), 1)
        if expected[0] >= FEWEST_ODD_FAILURES and share[0] < min(0.5, share[1] + 1e-9) and z[0] < -3.5 * scatter:
            missing = ((1 - share) * np.cumprod(share < 0.9))[:RECENT_MONTHS]
            evidence = (
                f"The last whole month has {counted(had[0], 'failure')}, where earlier months, age for age, "
                f"suggest {figure(expected[0])}."
            )
            suspected = (("report_delay_days", float(round(DAYS_PER_MONTH * missing.sum()))),)
            self._unsettled = int(np.count_nonzero(missing)) + 1
            return Assumption("report_delay_days", 0.0, "default", evidence, suspected)
        return None
