"""The planned removals that go on, and the spares that they will take."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, months_of
from fieldrel.ledger.actions.work_words import Work
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.age_pattern import age_factors

YEAR = 365  # days; a pace is that of the last year, which holds every season's work once
_HISTORY = 3 * YEAR  # in which earlier lulls are looked for
_SHORTEST_LULL = 7  # days, so that a weekend or a day that is only half on record is none
_LONGEST_PAUSE = 45  # days; a campaign that rests for longer is over, and the next is another one
_SURE_FALL = np.log(200)  # the log likelihood ratio from which a fall of the pace is no accident
_NEARLY = 0.75  # an earlier lull of this share of today's length and depth shows that such lulls pass


@dataclass(frozen=True)
class Pace:
    """The rate at which one sort of planned work has gone on, from a day until now."""

    work: Work
    since: int
    removals: Floats  # by day
    days_in_service: Floats  # of all units, by day, each weighed by the factor of its age
    most: float  # the removals that are still possible
    by_age: Floats  # the factor on the rate in each month since shipment; the last goes on
    leaving: float  # the share of the removals that leave one unit fewer in service

    @property
    def rate(self) -> float:
        """Return the removals for each unit and day in service, at an age whose factor is 1."""
        return float(ratio(self.removals.sum(), self.days_in_service.sum(), 0.0))

    def scatter(self, days: int) -> float:
        """Return the relative variance of the pace over so many days, beyond that of a Poisson count.

        It is large for work that comes in lumps, such as a yearly shutdown.
        """
        days = min(days, max(len(self.removals) // 2, 1))
        found, due = _running_sums(self.removals, days), self.rate * _running_sums(self.days_in_service, days)
        excess = ratio(((found - due) ** 2 - due).sum(), (due**2).sum(), 0.0)
        return max(float(excess), 0.0) + 1 / self.removals.sum()


@remembered
def planned_paces(population: Population) -> tuple[Pace, ...]:
    """Return the pace of routine work and that of campaigns, each only if it still goes on."""
    spells = population.spells
    planned = spells.where(population.planned(spells))
    if not len(planned):
        return ()
    days = population.through + 1 - _HISTORY + np.arange(_HISTORY)
    cohorts = np.unique(_cohorts(population, spells))
    ages = np.maximum(months_of(days) - cohorts[:, None], 0)

    def by_day(some: Spells, when: Floats) -> Floats:
        """Sum some spells' units by cohort and day. Earlier days count on the first, and later ones not at all."""
        day = np.clip(when - days[0], 0, _HISTORY).astype(np.int64)
        cell = np.searchsorted(cohorts, _cohorts(population, some)) * (_HISTORY + 1) + day
        sums = np.bincount(cell, some.units, len(cohorts) * (_HISTORY + 1))
        return sums.reshape(len(cohorts), -1)[:, :-1].astype(float)

    in_service = np.maximum((by_day(spells, spells.start) - by_day(spells, spells.end)).cumsum(axis=1), 0)
    in_service *= report_delay(population).completeness(months_of(days))
    paces = []
    for work in (Work.ROUTINE, Work.CAMPAIGN):
        own = planned.where((planned.work == work) & (planned.end >= days[0]))
        ends = np.minimum(own.end, population.through)
        removals = by_day(own, ends).sum(axis=0)
        if not removals.any():
            continue
        first, by_age = int(np.flatnonzero(removals)[0]), np.ones(1)
        if work is Work.ROUTINE:
            dated = by_day(own.where(own.in_cohort), ends[own.in_cohort])
            firsts = np.unique(months_of(days[first:]), return_index=True)[1] + first
            done, served = (np.add.reduceat(each, firsts, axis=1) for each in (dated, in_service))
            by_age = age_factors(done, served, ages[:, firsts])
        time = np.maximum((in_service * by_age.take(ages, mode="clip")).sum(axis=0), removals)
        first += _start_of_present_pace(removals[first:], time[first:], work)
        if removals[first:].any():
            stayed = float(own.units @ ((own.outcome == Outcome.MOVED) | population.has_spares))
            if work is Work.ROUTINE:
                most, leaving = np.inf, 1 - stayed / own.units.sum()
            else:
                most, leaving = max(float(spells.units @ (spells.outcome == Outcome.OPEN)) - stayed, 0.0), 0.0
            paces.append(Pace(work, int(days[first]), removals[first:], time[first:], most, by_age, leaving))
    return tuple(paces)


def planned_demand(population: Population, shipments: tuple[float, ...], months: int) -> list[tuple[Pace, Floats]]:
    """Return each pace of planned work that goes on, with the removals that it will make in each coming month.

    Routine work follows the units' ages, with those that are still to be shipped. A campaign ends when it has reached
    all units.
    """
    paces = planned_paces(population)
    if not paces:
        return []
    running = population.spells.where(population.spells.outcome == Outcome.OPEN)
    present = np.bincount(np.maximum(population.last_month - _cohorts(population, running), 0), running.units)
    new = np.take(shipments or (0.0,), np.arange(months), mode="clip")
    # By cohort and coming month. A cohort that is still to be shipped serves half of its first month.
    ages = np.append(np.arange(len(present)) + 1, -np.arange(months))[:, None] + np.arange(months)
    days = DAYS_PER_MONTH * np.clip(ages + 0.5, 0, 1)
    demand = []
    for pace in paces:
        each = pace.rate * days * pace.by_age.take(ages, mode="clip")
        gone = pace.leaving * each
        each *= np.exp(gone - gone.cumsum(axis=1)) * special.exprel(-gone)  # a unit that has left is not removed again
        units = np.append(present, new * (pace.work is Work.ROUTINE))
        demand.append((pace, np.diff(np.minimum((units @ each).cumsum(), pace.most), prepend=0)))
    return demand


def _cohorts(population: Population, spells: Spells) -> Ints:
    """Return each spell's ship month. A unit with none is taken to be as old as the records."""
    return np.where(spells.in_cohort, spells.ship_month, min(member.first_month for member in population.members))


def _start_of_present_pace(removals: Floats, time: Floats, work: Work) -> int:
    """Return the position of the day from which the work has had its present pace.

    That is a year ago, or the day after its last fall to under a half. A lull like an earlier one is no such fall, and
    nor is the end of a burst of routine work that has come again since.
    """
    start = max(len(removals) - YEAR, 0)
    while (days := _day_of_fall(removals[start:], time[start:])) is not None:
        fall, lull = start + days, len(removals) - start - days
        may_rest = work is Work.ROUTINE or lull <= _LONGEST_PAUSE
        if may_rest and _has_rested(removals, time, fall):
            break
        busiest_since = _running_sums(removals[fall:], days).max(initial=0)
        if work is Work.ROUTINE and busiest_since >= removals[start:fall].sum() / 2:
            break
        start = fall + 1
    return start


def _day_of_fall(removals: Floats, time: Floats) -> int | None:
    """Return the position of the likeliest day on which the pace fell to under a half, or None if no fall is sure."""
    before, time_before = (each.cumsum()[:-_SHORTEST_LULL] for each in (removals, time))
    after, time_after = removals.sum() - before, time.sum() - time_before
    rate = ratio(removals.sum(), time.sum(), 0.0)
    was, now = ratio(before, rate * time_before, 0.0), ratio(after, rate * time_after, 0.0)
    evidence = np.where(now < was / 2, special.xlogy(before, was) + special.xlogy(after, now), 0)
    return int(evidence.argmax()) + 1 if evidence.max(initial=0) >= _SURE_FALL else None


def _has_rested(removals: Floats, time: Floats, fall: int) -> bool:
    """Tell whether the work has come back before from a lull nearly as long and deep as the one since `fall`."""
    days = int(np.ceil(_NEARLY * (len(removals) - fall)))
    rates = ratio(_running_sums(removals[:fall], days), _running_sums(time[:fall], days), 0.0)
    if not rates.any():
        return False
    now, usual = (ratio(removals[span].sum(), time[span].sum(), 0.0) for span in (slice(fall, None), slice(fall)))
    busy = np.flatnonzero(rates >= min(usual, rates.max() / 2))
    return bool((rates[busy[0] : busy[-1]] < max(now / _NEARLY, usual / 4)).any())


def _running_sums(values: Floats, days: int) -> Floats:
    """Return the sum of each run of so many values in a row."""
    totals = np.append(0, values.cumsum())
    return totals[days:] - totals[:-days]
