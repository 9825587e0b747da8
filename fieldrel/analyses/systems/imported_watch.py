"""When a replacement in an imported system would have reached the records."""

import numpy as np
import pandas as pd

from fieldrel.analyses.population.assumptions import QUESTIONS
from fieldrel.analyses.population.company import CompanyHabits
from fieldrel.analyses.population.watching.detection.evidence import DECISIVE, SUSPICIOUS
from fieldrel.analyses.population.watching.reports import Reports
from fieldrel.analyses.population.watching.scenarios import SCENARIOS
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH
from fieldrel.analyses.systems.service import ServicePeriods
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import day_number, first_days, month_name, month_of, months_of
from fieldrel.ledger.codes import NONE
from fieldrel.records import Part
from fieldrel.stats.arguments import ratio
from fieldrel.stats.hearing.profile import OLDEST, AgeProfile
from fieldrel.stats.hearing.readings import Known, weigh_readings
from fieldrel.stats.surveillance.late_log import late_log_start
from fieldrel.wording import counted, listed


class ImportedWatch:
    """The days on which each imported system was watched, so that a replacement would be on record.

    They come from `observed_from`, else the part's settings, else the records. A warranty runs from the first install.
    """

    def __init__(self, service: ServicePeriods, failures: pd.DataFrame, part: Part, through: int, latest: int) -> None:
        """Work out between which days a replacement in each imported system would have been recorded.

        The days come from the systems' records and the part's settings. Where those are silent, the replacements are
        tested for a log that began late, or that stops with the warranty. Each assumption adds a note.
        """
        self.service, self.failures, self.part, self.through = service, failures, part, through
        self.first, periods = service.systems["first"], service.periods
        self._stated = periods["observed_from"].where(periods["observed_from"] != NONE).groupby(periods["system"]).min()
        self.since, self.until = self.first.clip(lower=self._stated.fillna(self.first)), self.first + np.inf
        self.notes: list[str] = []
        none = np.zeros(0, dtype=np.int64)
        delay = Reports(none, none, none, part.report_delay_days, latest).as_of(through)
        self.delays = delay.quantiles((np.arange(SCENARIOS) + 0.5) / SCENARIOS)
        if self.delays.any():
            self.notes.append(
                f"Replacements are taken to be on record {part.report_delay_days:g} days late on average."
            )
        if not len(self.first):
            return
        if (self.since > self.first).any():
            self.notes.append(f"Watched only from a later day: {counted((self.since > self.first).sum(), 'system')}.")
        if part.warranty_months and part.failures_seen == "in_warranty":
            self._end_at(part.warranty_months)
        if part.log_starts:
            self._start_at(day_number(part.log_starts))
        elif self._stated.isna().any():
            self._look_for_late_log()
        if part.failures_seen is None or (part.failures_seen == "in_warranty" and not part.warranty_months):
            self._look_for_warranty(part.warranty_months)

    @property
    def basis(self) -> str:
        """Return a phrase on the gaps in the records that are allowed for, such as "allowing for late reports".

        It is meant to end a sentence, and is empty where there are no gaps.
        """
        allowed, said = [], []
        if self.delays.any():
            allowed.append("late reports")
        if (self.since > self.first).any():
            allowed.append("the log’s late start")
        if np.isfinite(self.until).any():
            said.append("among systems under warranty")
        if allowed:
            said.append(f"allowing for {listed(allowed)}")
        return " and ".join(said)

    def sees(self, failures: pd.DataFrame) -> pd.Series:
        """Mark the replacements that happened while their system was watched.

        Replacements in unknown systems, or before the install, are marked too, so that the fleet can report them.
        """
        day, system = failures["day"], failures["system"]
        since, first, until = (system.map(days).astype(float) for days in (self.since, self.first, self.until))
        return ~((day < since) & (day >= first) | (day > until))

    def windows(self) -> pd.DataFrame | None:
        """Return the ranges of age in which each system's replacements would be on record, or None if all would.

        A range's weight is the chance that its reports have arrived by now.
        """
        if not self.basis:
            return None
        last = np.minimum(self.until, self.service.periods.groupby("system")["stop"].max())
        days, times = np.unique(self.through + 1 - self.delays, return_counts=True)
        stretches = pd.concat(
            pd.DataFrame({"start": self.since, "stop": np.minimum(last, day), "weight": count / SCENARIOS})
            for day, count in zip(days, times, strict=True)
        )
        return self.service.in_ages(stretches.groupby(["system", "start", "stop"]).sum().reset_index())

    def _start_at(self, day: int, evidence: str = "") -> None:
        """Take replacements to be recorded only from `day` on, and add a note if that shortens any observation.

        A system with its own date in `observed_from` keeps that date.
        """
        since = self.first.clip(lower=self._stated.fillna(day))
        if (since > self.since).any():
            self.notes.append(
                f"These figures assume that replacements have been recorded since {month_name(month_of(day))}."
                + evidence
            )
        self.since = since

    def _end_at(self, months: float) -> None:
        """End each system's observation `months` after its first install, when its warranty ends, and add a note."""
        self.until = self.first + np.ceil(months * CALENDAR_MONTH)
        self.notes.append(
            f"These figures assume that replacements are heard of only within {months:g} months of the install."
        )

    def _cells(self) -> tuple[Floats, Floats, Ints]:
        """Tabulate the observed component-days and the replacements by install month and months since install.

        The result is those two arrays, and the install months that their rows stand for.
        """
        lots, lot = np.unique(months_of(self.first), return_inverse=True)
        row, width = pd.Series(lot, self.first.index), month_of(self.through + 1) - int(lots[0]) + 1

        def tally(system: pd.Series, days: pd.Series, amount: pd.Series | None) -> Floats:
            """Sum amounts by their system's install month and the months since then."""
            rows = system.map(row).to_numpy(np.int64)
            cell = rows * width + months_of(days) - lots[rows]
            return np.bincount(cell, amount, len(lots) * width).reshape(-1, width).astype(float)

        periods = self.service.periods
        system, size = periods["system"], periods["sockets"] * periods["pace"]
        stop = periods["stop"].clip(upper=system.map(self.until))
        start = periods["start"].clip(lower=system.map(self.since)).clip(upper=stop)
        month_ends = first_days(lots[:, None] + np.arange(1, width + 1))
        so_far = [
            tally(system, days, size).cumsum(axis=1) * month_ends - tally(system, days, size * days).cumsum(axis=1)
            for days in (start, stop)
        ]
        failures = self.failures[self.sees(self.failures)]
        failures = failures[failures["day"] >= failures["system"].map(self.first).astype(float)]
        days = np.diff(so_far[0] - so_far[1], prepend=0).round(3).clip(min=0)
        return days, tally(failures["system"], failures["day"], None), lots

    def _look_for_late_log(self) -> None:
        """Test whether replacements began to be recorded only some time after the first installs.

        Decisive evidence moves the start of observation to that month. Weaker evidence only adds a note that asks the
        user.
        """
        days, failures, lots = self._cells()
        if not failures.any():
            return
        found = late_log_start(days, failures, lots)
        calendar = lots[:, None] + np.arange(days.shape[1])
        month, evidence = (found.at, found.evidence) if found else (0, 0.0)
        if evidence < DECISIVE:
            first = int(calendar[failures > 0].min())
            evidence, month = max((evidence, month), (_late_log_evidence(first, days, failures, calendar), first))
        before = failures[calendar < month].sum()
        said = (
            f" {counted(before, 'replacement')} on record before {month_name(month)}, although "
            f"{counted((self.first < first_days(month)).sum(), 'system')} had been installed by then."
        )
        if evidence >= DECISIVE:
            self._start_at(int(first_days(month)), said)
        elif evidence >= 2 * SUSPICIOUS:
            self.notes.append(
                f"{QUESTIONS['log_starts']}{said} If the log starts late, these figures are too low: set log_starts."
            )

    def _look_for_warranty(self, months: float | None) -> None:
        """Test whether replacements cease to be recorded when the warranty ends, after `months` if that is set.

        Decisive evidence ends each system's observation there. Weaker evidence only adds a note that asks the user.
        """
        days, failures, lots = self._cells()
        if not (days * failures)[:, :OLDEST].any():
            return
        readings = weigh_readings(AgeProfile.of(days, failures, lots), Known(months, wait_months=0))
        if not months and (likeliest := readings.likeliest()):
            months = likeliest.habits.warranty_months
        if not months:
            return
        if readings.is_decisive and readings.chance(warranty_months=months) > 0.5:
            self._end_at(months)
        elif CompanyHabits().asks("failures_seen", readings.evidence):
            self.notes.append(
                f"{QUESTIONS['failures_seen']} Replacements fall off after {months:g} months. If you do not, these "
                "figures are too low: set failures_seen and warranty_months."
            )


def _late_log_evidence(month: int, days: Floats, failures: Floats, calendar: Ints) -> float:
    """Return the log-likelihood ratio that replacements were not recorded before a month.

    This is for a fleet with too few lots for `late_log_start`. Two things must hold. Other systems failed at the
    silent ages, so youth does not explain the silence. And the silent systems failed at their full rate from the log's
    first months, so they were neither a better lot nor wearing out.
    """
    silent, later = days * (calendar < month), days * (calendar >= month)
    of_the_same_age = failures.sum(axis=0) @ np.log1p(ratio(silent.sum(axis=0), later.sum(axis=0), 0.0))
    is_older = silent.sum(axis=1, keepdims=True) > 0
    soon = is_older & (calendar <= month + (calendar[days > 0].max(initial=month) - month) // 3)
    own, at_first = (float(ratio((failures * each).sum(), (later * each).sum(), 0.0)) for each in (is_older, soon))
    time = (later * is_older).sum()
    of_their_own = min(own, at_first) * time * np.log1p(float(ratio(silent.sum(), time, 0.0)))
    if min(of_the_same_age, of_their_own) >= 2 * SUSPICIOUS:
        return float(of_the_same_age + of_their_own) / 2
    # With no other system seen at most of those ages, the one witness can only raise the question.
    is_unheard = silent[:, ~later.any(axis=0)].sum() > silent.sum() / 2
    return 2 * SUSPICIOUS if is_unheard and at_first >= own / 2 and of_their_own >= DECISIVE else 0
